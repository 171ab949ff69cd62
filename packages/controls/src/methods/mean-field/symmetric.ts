import { dot } from "../../math/vectors.js";
import { addScaled, weightedDot, zeros } from "./vectors.js";

/** Σ values[r]·vectors[r]·vectors[r]ᵀ. */
export interface Spectrum {
  readonly values: readonly number[];
  readonly vectors: readonly Float64Array[];
}

/** Σ weights[i]·vectors[i]. */
export function combine(weights: ArrayLike<number>, vectors: readonly Float64Array[]): Float64Array {
  const total = new Float64Array(vectors[0].length);
  vectors.forEach((vector, i) => addScaled(total, weights[i], vector));
  return total;
}

/** The matrix in the basis `vectors`. */
export function projected(matrix: readonly Float64Array[], vectors: readonly Float64Array[]): Float64Array[] {
  return vectors.map((a) => combine(a, matrix)).map((image) => Float64Array.from(vectors, (b) => dot(image, b)));
}

function rotate(a: Float64Array, b: Float64Array, cos: number, sin: number): void {
  for (let i = 0; i < a.length; i++) {
    const first = a[i];
    a[i] = cos * first - sin * b[i];
    b[i] = sin * first + cos * b[i];
  }
}

/** The eigenvalues of a small symmetric matrix, largest in size first, by Jacobi's rotations. */
export function spectrumOf(matrix: readonly Float64Array[]): Spectrum {
  const a = matrix.map((row) => row.slice());
  const vectors = a.map((row, i) => row.map((_, j) => Number(i === j)));
  const least = 1e-12 * Math.sqrt(a.reduce((total, row) => total + dot(row, row), 0));
  for (let pass = 0, rotated = true; rotated && pass < 30; pass++) {
    rotated = false;
    for (let i = 0; i < a.length; i++) {
      for (let j = 0; j < i; j++) {
        if (!(Math.abs(a[i][j]) > least)) continue;
        rotated = true;
        const angle = 0.5 * Math.atan((2 * a[i][j]) / (a[j][j] - a[i][i]));
        const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
        rotate(a[i], a[j], cos, sin);
        rotate(vectors[i], vectors[j], cos, sin);
        for (const row of a) {
          const first = row[i];
          row[i] = cos * first - sin * row[j];
          row[j] = sin * first + cos * row[j];
        }
      }
    }
  }
  const order = [...a.keys()].sort((i, j) => Math.abs(a[j][j]) - Math.abs(a[i][i]));
  return { values: order.map((i) => a[i][i]), vectors: order.map((i) => vectors[i]) };
}

/**
 * The leading modes of the form Σ matrix[i][j]·basis[i]·basis[j]ᵀ, orthonormal under the weights.
 * Each vector holds a mode's coefficients in the basis.
 */
export function leadingModes(
  basis: readonly Float64Array[],
  matrix: readonly Float64Array[],
  weights: Float64Array,
  most: number,
): Spectrum {
  const sizes = basis.map((vector) => Math.sqrt(weightedDot(weights, vector, vector)) || 1);
  const gram = zeros(basis.length, basis.length);
  basis.forEach((a, i) => {
    for (let j = 0; j <= i; j++) gram[i][j] = gram[j][i] = weightedDot(weights, a, basis[j]) / (sizes[i] * sizes[j]);
  });
  const { values, vectors } = spectrumOf(gram);
  const kept = vectors.filter((_, r) => values[r] > 1e-9);
  const orthonormal = kept.map((vector, r) => vector.map((value, i) => value / (sizes[i] * Math.sqrt(values[r]))));
  const duals = kept.map((vector, r) => vector.map((value, i) => value * sizes[i] * Math.sqrt(values[r])));
  const form = spectrumOf(projected(matrix, duals));
  const count = Math.min(most, form.values.filter((value) => Math.abs(value) > 1e-6).length);
  return {
    values: form.values.slice(0, count),
    vectors: form.vectors.slice(0, count).map((vector) => combine(vector, orthonormal)),
  };
}
