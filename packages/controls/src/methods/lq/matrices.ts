import { dot } from "../../math/vectors.js";

/** A list of rows. */
export type Matrix = readonly (readonly number[])[];

/** Jacobi's method converges quadratically, in about ten sweeps. */
const MAX_SWEEPS = 60;

export function tabulate(rows: number, columns: number, entry: (i: number, j: number) => number): number[][] {
  return Array.from({ length: rows }, (_, i) => Array.from({ length: columns }, (_, j) => entry(i, j)));
}

/** Σ weights[k]·vectors[k], for as many vectors as each has entries. */
export function combine(weights: readonly number[], vectors: Matrix): number[] {
  return vectors.map((_, i) => weights.reduce((total, weight, k) => total + weight * vectors[k][i], 0));
}

/** The quadratic form in the coordinates of the given vectors: uᵀ·form·v for each pair of them. */
export function restrict(form: Matrix, vectors: Matrix): number[][] {
  const images = vectors.map((vector) => form.map((row) => dot(row, vector)));
  return images.map((image) => vectors.map((vector) => dot(vector, image)));
}

/** The eigenvalues and orthonormal eigenvectors of a symmetric matrix, by Jacobi's rotations. */
export function eigen(matrix: Matrix): { values: number[]; vectors: number[][] } {
  const n = matrix.length;
  const a = matrix.map((row) => [...row]);
  const vectors = tabulate(n, n, (i, j) => Number(i === j));
  for (let sweep = 0, rotated = true; rotated && sweep < MAX_SWEEPS; sweep++) {
    rotated = false;
    for (let p = 0; p < n; p++) {
      for (let q = p + 1; q < n; q++) {
        if (!(Math.abs(a[p][q]) > 1e-15 * Math.sqrt(Math.abs(a[p][p] * a[q][q])))) continue;
        rotated = true;
        const angle = 0.5 * Math.atan((2 * a[p][q]) / (a[q][q] - a[p][p]));
        const [c, s] = [Math.cos(angle), Math.sin(angle)];
        for (const row of a) [row[p], row[q]] = [c * row[p] - s * row[q], s * row[p] + c * row[q]];
        for (const { [p]: u, [q]: v } of [a, vectors]) {
          for (let k = 0; k < n; k++) [u[k], v[k]] = [c * u[k] - s * v[k], s * u[k] + c * v[k]];
        }
        a[p][q] = a[q][p] = 0;
      }
    }
  }
  return { values: a.map((row, i) => row[i]), vectors };
}
