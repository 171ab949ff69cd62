import type { Lattice } from "./lattice.js";
import { Surface } from "./surface.js";
import { BLUR_VARIANCE } from "./terminal.js";
import type { CoefficientArrays2d } from "./types.js";

/** The trapezoidal rule's spacing, in widths of the integrand. On a Gaussian its error is 2·exp(−2π²/1.2²) = 2e-6. */
const SPACING = 1.2;
/** The sum ends after a term this far below the greatest, in logs. */
const LAST_DROP = 8;
/** Where neighbouring terms differ by more than this, the sum starts from a fitted peak. */
const STEEP = 4;
const MOST_JUMPS = 8;
const MOST_TERMS = 400;
const LOG_SQRT_2PI = 0.5 * Math.log(2 * Math.PI);

/** log E exp V(i + ξ·alongI, j + ξ·alongJ) for a standard normal ξ, summed `h` apart around the integrand's peak. */
function lineMean(surface: Surface, i: number, j: number, alongI: number, alongJ: number, h: number): number {
  let centre = 0;
  let middle = surface.at(i, j);
  let below = 0;
  let above = 0;
  for (let jump = 0, reach = Infinity; ; jump++) {
    below = surface.at(i + (centre - h) * alongI, j + (centre - h) * alongJ) - 0.5 * (centre - h) ** 2;
    above = surface.at(i + (centre + h) * alongI, j + (centre + h) * alongJ) - 0.5 * (centre + h) ** 2;
    const rise = Math.max(below, above) - middle;
    if (!(rise > STEEP) || jump === MOST_JUMPS) break;
    const length = Math.min(0.5 + rise / Math.max(2 * middle - below - above, h * h), reach);
    const next = centre + (above > below ? h : -h) * length;
    const there = surface.at(i + next * alongI, j + next * alongJ) - 0.5 * next * next;
    if (there > middle) {
      centre = next;
      middle = there;
    } else reach = length / 3;
  }
  let top = middle;
  let sum = 1;
  for (let side = -1; side <= 1; side += 2) {
    let term = side < 0 ? below : above;
    for (let k = 2; k < MOST_TERMS; k++) {
      if (term > top) {
        sum = sum * Math.exp(top - term) + 1;
        top = term;
      } else sum += Math.exp(term - top);
      if (!(term > top - LAST_DROP)) break;
      const xi = centre + side * k * h;
      term = surface.at(i + xi * alongI, j + xi * alongJ) - 0.5 * xi * xi;
    }
  }
  return top + Math.log(sum * h) - LOG_SQRT_2PI;
}

/** The Cholesky factor of a·dt at each node, in cells: the columns (ii, ji) and (0, jj). */
function factor({ dx, dy, shear }: Lattice, a: CoefficientArrays2d, dt: number): Float64Array[] {
  const [ii, ji, jj] = [0, 1, 2].map(() => new Float64Array(a.diffusionXX.length));
  for (let n = 0; n < ii.length; n++) {
    const xx = a.diffusionXX[n];
    const yy = a.diffusionYY[n];
    const xy = a.diffusionXY[n];
    if (xx < 0 || yy < 0 || Math.abs(xy) > (1 + 1e-6) * Math.sqrt(xx) * Math.sqrt(yy) + 1e-150) {
      throw new RangeError(`The diffusion (${xx}, ${xy}, ${yy}) is no covariance. Give the entries of σσᵀ.`);
    }
    const x = Math.sqrt(xx);
    const y = x > 0 ? xy / x : 0;
    const rest = yy - y * y;
    ii[n] = (x * Math.sqrt(dt)) / dx;
    ji[n] = ((y - shear * x) * Math.sqrt(dt)) / dy;
    jj[n] = rest > 1e-14 * yy ? Math.sqrt(rest * dt) / dy : 0;
  }
  return [ii, ji, jj];
}

/**
 * Solves ∂ₜv + ½a:∇²v = 0 back over `dt`, in place and in logs, by a Gaussian mean along each column of a's factor.
 * So a cross derivative is only a slanted line, and noise of rank one only one line. `age` is the time since the data.
 */
export function* noiseStep(
  lattice: Lattice,
  values: Float64Array,
  a: CoefficientArrays2d,
  dt: number,
  age: number,
): Generator<void, void> {
  const { nx, ny } = lattice;
  const [ii, ji, jj] = factor(lattice, a, dt);
  const sweepColumn = (surface: Surface, i: number, alongI: Float64Array, alongJ: Float64Array): void => {
    for (let j = 0, n = i * ny; j < ny; j++, n++) {
      const variance = alongI[n] ** 2 + alongJ[n] ** 2;
      if (variance === 0) continue;
      // V bends no more than the log of the blur and the noise so far would.
      const bend = 1 / (BLUR_VARIANCE / variance + age / dt);
      const h = SPACING / Math.sqrt(1 + Math.min(bend, MOST_TERMS));
      values[n] = lineMean(surface, i, j, alongI[n], alongJ[n], h);
    }
  };
  for (const [alongI, alongJ] of [
    [ii, ji],
    [new Float64Array(nx * ny), jj],
  ]) {
    const surface = new Surface(lattice, values);
    for (let i = 0; i < nx; i++) {
      sweepColumn(surface, i, alongI, alongJ);
      if (i % 32 === 31) yield;
    }
  }
}
