import { type Rows, zeros } from "../../math/matrices.js";

/** The second derivatives of H, and of the shift; all row-major. */
export interface Curvatures {
  /** H_θy. */
  readonly mixed: Float64Array;
  /** H_yy. */
  readonly potential: Float64Array;
  /** H_θθ = a. */
  readonly diffusion: Float64Array;
  /** σᵀ, and ∂(σᵀθ)/∂y: noises × dimension. */
  readonly sigma: Float64Array;
  readonly shiftSlope: Float64Array;
}

/** The columns of V and the rows of W, with WV = 1. */
export interface Subspace {
  readonly vectors: Rows;
  readonly covectors: Rows;
}

export function blankCurvatures(dimension: number, noises: number): Curvatures {
  const [mixed, potential, diffusion] = zeros(3, dimension ** 2);
  const [sigma, shiftSlope] = zeros(2, noises * dimension);
  return { mixed, potential, diffusion, sigma, shiftSlope };
}

/** Adds aᵀb to `out`, for matrices of `size` columns, in place and skipping the zeros of a. */
export function addProduct(out: Float64Array, a: Float64Array, b: Float64Array, size: number): void {
  for (let row = 0; row < a.length; row += size) {
    for (let i = 0; i < size; i++) {
      const factor = a[row + i];
      if (factor !== 0) for (let j = 0; j < size; j++) out[i * size + j] += factor * b[row + j];
    }
  }
}
