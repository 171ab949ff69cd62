// Square matrices, each one row-major array. These run at every step of a solve, so they skip zeros and convert nothing.
import { charge } from "./operations.js";
import { radiusOf } from "./sparse.js";

/** An entry below this counts as zero, before its products turn subnormal and slow. */
const TINY = 1e-100;
const MOST_TERMS = 24;

export function identity(n: number): Float64Array {
  const matrix = new Float64Array(n * n);
  for (let i = 0; i < n; i++) matrix[i * n + i] = 1;
  return matrix;
}

export function transposed(matrix: Float64Array): Float64Array {
  const [n, out] = [Math.sqrt(matrix.length), new Float64Array(matrix.length)];
  for (let i = 0; i < n; i++) for (let j = 0; j < n; j++) out[j * n + i] = matrix[i * n + j];
  return out;
}

/** Adds factor·a·b to `out`. It is fast where a is sparse. */
export function product(
  a: Float64Array,
  b: Float64Array,
  factor = 1,
  out: Float64Array = new Float64Array(a.length),
): Float64Array {
  const n = Math.round(Math.sqrt(a.length));
  let entries = 0;
  for (let row = 0; row < a.length; row += n) {
    for (let k = 0; k < n; k++) {
      if (Math.abs(a[row + k]) < TINY) continue;
      const weight = factor * a[row + k];
      for (let at = row, from = k * n, end = row + n; at < end; at++, from++) out[at] += weight * b[from];
      entries++;
    }
  }
  charge(1500 + 30 * a.length + 15 * n * entries);
  return out;
}

/** Writes matrix·vector to `out`. */
export function transform(out: Float64Array, matrix: Float64Array, vector: Float64Array): Float64Array {
  for (let i = 0, at = 0; i < out.length; i++) {
    let total = 0;
    for (let j = 0; j < vector.length; j++) total += matrix[at++] * vector[j];
    out[i] = total;
  }
  return out;
}

function largest(values: Float64Array): number {
  let most = 0;
  for (let i = 0; i < values.length; i++) most = Math.max(most, Math.abs(values[i]));
  return most;
}

export function spectralRadius(matrix: Float64Array): number {
  charge(150 * matrix.length);
  return radiusOf((out, vector) => transform(out, matrix, vector), Math.sqrt(matrix.length));
}

/** Σ (h·matrix)ᵏ·order!/(k + order)!, which is exp at the order 0 and φ₁ at 1. The spectral radius of h·matrix should be below 1. */
export function exponentialSeries(matrix: Float64Array, h: number, order: 0 | 1): Float64Array {
  const total = identity(Math.sqrt(matrix.length));
  let [term, next]: Float64Array[] = [total.slice(), total.slice()];
  for (let k = 1; k <= MOST_TERMS && (k < 5 || largest(term) > 1e-10); k++) {
    [term, next] = [product(matrix, term, h / (k + order), next.fill(0)), term];
    for (let i = 0; i < total.length; i++) total[i] += term[i];
  }
  return total;
}

/**
 * Overwrites each of `sides` with matrix⁻¹ times it, by elimination with partial pivoting, which spoils the matrix.
 * Returns the log of the determinant, which is NaN if that is negative.
 */
export function divide(matrix: Float64Array, sides: readonly Float64Array[]): number {
  const n = Math.round(Math.sqrt(matrix.length));
  const all = [matrix, ...sides];
  let [log, sign, rows] = [0, 1, 0];
  for (let k = 0; k < n; k++) {
    let best = k;
    for (let i = k + 1; i < n; i++) if (Math.abs(matrix[i * n + k]) > Math.abs(matrix[best * n + k])) best = i;
    const pivot = matrix[best * n + k];
    log += Math.log(Math.abs(pivot));
    if (pivot < 0 !== (best !== k)) sign = -sign;
    for (const each of all) {
      for (let j = 0; j < n; j++) {
        const value = each[best * n + j] / pivot;
        each[best * n + j] = each[k * n + j];
        each[k * n + j] = value;
      }
    }
    for (let i = 0; i < n; i++) {
      const factor = matrix[i * n + k];
      if (i === k || Math.abs(factor) < TINY) continue;
      rows++;
      for (const each of all)
        for (let j = each === matrix ? k : 0; j < n; j++) each[i * n + j] -= factor * each[k * n + j];
    }
  }
  charge(3e3 + 15 * n * all.length * (rows + 3 * n));
  return sign > 0 ? log : NaN;
}
