import { dot, norm } from "../../math/vectors.js";

/** Adds factor·b to a, and returns a. */
export function addTo(a: Float64Array, factor: number, b: ArrayLike<number>): Float64Array {
  for (let i = 0; i < a.length; i++) a[i] += factor * b[i];
  return a;
}

export function distance(a: Float64Array, b: ArrayLike<number>): number {
  return norm(addTo(a.slice(), -1, b));
}

/** The product of a row-major matrix and a vector. */
export function times(matrix: Float64Array, vector: ArrayLike<number>): Float64Array {
  const { length } = vector;
  return new Float64Array(matrix.length / length).map((_, row) =>
    dot(vector, matrix.subarray(row * length, (row + 1) * length)),
  );
}

export function unit(length: number, index: number): Float64Array {
  return new Float64Array(length).fill(1, index, index + 1);
}

export function logMeanExp(values: ArrayLike<number>): number {
  const top = Math.max(...Array.from(values));
  return top + Math.log(Array.from(values).reduce((sum, value) => sum + Math.exp(value - top), 0) / values.length);
}
