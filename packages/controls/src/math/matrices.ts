import { loadMatrices } from "#ml-matrix";
import { combine, dot } from "./vectors.js";

/** A matrix as a list of rows. */
export type Rows = readonly Float64Array[];

/** The symmetric matrix Σ values[r]·vectors[r]·vectors[r]ᵀ. */
export interface Spectrum {
  readonly values: readonly number[];
  readonly vectors: Rows;
}

export function zeros(rows: number, columns: number): Float64Array[] {
  return Array.from({ length: rows }, () => new Float64Array(columns));
}

export function tabulate(rows: number, columns: number, entry: (i: number, j: number) => number): Float64Array[] {
  return zeros(rows, columns).map((row, i) => row.map((_, j) => entry(i, j)));
}

export function diagonal(entries: ArrayLike<number>): Float64Array[] {
  return tabulate(entries.length, entries.length, (i, j) => (i === j ? entries[i] : 0));
}

/** Views of the rows of a row-major matrix. */
export function rowsOf(matrix: Float64Array, columns: number): Float64Array[] {
  return Array.from({ length: matrix.length / columns }, (_, i) => matrix.subarray(i * columns, (i + 1) * columns));
}

/** The product of a row-major matrix and a vector. */
export function times(matrix: Float64Array, vector: ArrayLike<number>): Float64Array {
  const { length } = vector;
  return new Float64Array(matrix.length / length).map((_, row) => dot(vector, matrix.subarray(row * length)));
}

/** A quadratic form in the coordinates of the given vectors: uᵀ·form·v for each pair of them. */
export function inBasis(form: Rows, vectors: Rows): Float64Array[] {
  return vectors.map((u) => combine(u, form)).map((image) => Float64Array.from(vectors, (v) => dot(image, v)));
}

/** ml-matrix takes neither NaN nor rounding errors in a symmetric matrix, so the lower triangle stands for the whole. */
function symmetric(matrix: Rows): Rows | undefined {
  if (!matrix.every((row) => row.every(Number.isFinite))) return undefined;
  return tabulate(matrix.length, matrix.length, (i, j) => (j <= i ? matrix[i][j] : matrix[j][i]));
}

/** The eigenvalues, the largest in size first, and orthonormal eigenvectors. All are NaN if an entry is not finite. */
export function spectrumOf(matrix: Rows): Spectrum {
  const exact = symmetric(matrix);
  if (!exact?.length) return { values: matrix.map(() => NaN), vectors: matrix.map((row) => row.map(() => NaN)) };
  const { EigenvalueDecomposition, Matrix } = loadMatrices();
  const { realEigenvalues: values, eigenvectorMatrix } = new EigenvalueDecomposition(new Matrix(exact));
  const order = [...values.keys()].sort((i, j) => Math.abs(values[j]) - Math.abs(values[i]));
  const vectors = order.map((r) => Float64Array.from(eigenvectorMatrix.getColumn(r)));
  return { values: order.map((r) => values[r]), vectors };
}

/** The upper triangular R with RᵀR = matrix, or `undefined` unless the matrix is positive definite. */
export function choleskyRoot(matrix: Rows): Rows | undefined {
  const exact = symmetric(matrix);
  if (!exact?.length) return exact;
  const { CholeskyDecomposition, Matrix } = loadMatrices();
  const factors = new CholeskyDecomposition(new Matrix(exact));
  if (!factors.isPositiveDefinite()) return undefined;
  return tabulate(matrix.length, matrix.length, (i, j) => factors.lowerTriangularMatrix.get(j, i));
}

/** The inverse of a regular matrix, and log|det| of the matrix itself. */
export function inverted(matrix: Rows): { inverse: number[][]; logDeterminant: number } {
  const { LuDecomposition, Matrix } = loadMatrices();
  const factors = new LuDecomposition(new Matrix(matrix));
  return {
    inverse: factors.solve(Matrix.eye(matrix.length)).to2DArray(),
    logDeterminant: factors.upperTriangularMatrix.diag().reduce((total, pivot) => total + Math.log(Math.abs(pivot)), 0),
  };
}
