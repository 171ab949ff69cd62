import { clamp } from "./numbers.js";

export type Vector = ArrayLike<number>;

/** Over the length of `a`. */
export function dot(a: Vector, b: Vector): number {
  let sum = 0;
  for (let i = 0; i < a.length; i++) sum += a[i] * b[i];
  return sum;
}

/** Σ weights·a·b. */
export function weightedDot(weights: Vector, a: Vector, b: Vector): number {
  let total = 0;
  for (let i = 0; i < weights.length; i++) total += weights[i] * a[i] * b[i];
  return total;
}

export function norm(a: Vector): number {
  return Math.sqrt(dot(a, a));
}

export function distance(a: Float64Array, b: Vector): number {
  return norm(addScaled(a.slice(), -1, b));
}

/** Adds factor·b to a, over the length of a, and returns a. */
export function addScaled(a: Float64Array, factor: number, b: Vector): Float64Array {
  for (let i = 0; i < a.length; i++) a[i] += factor * b[i];
  return a;
}

/** a + factor·b, as a new list. */
export function moved(a: readonly number[], factor: number, b: Vector): number[] {
  return a.map((value, i) => value + factor * b[i]);
}

/** Σ weights[i]·vectors[i]. */
export function combine(weights: Vector, vectors: readonly Vector[], length = vectors[0]?.length ?? 0): Float64Array {
  const total = new Float64Array(length);
  vectors.forEach((vector, i) => addScaled(total, weights[i], vector));
  return total;
}

/** The vector at a fractional index, which is held to their range. */
export function vectorAt(vectors: readonly Float64Array[], index: number): Float64Array {
  const position = clamp(index, 0, vectors.length - 1);
  const i = Math.min(Math.floor(position), vectors.length - 2);
  return vectors[i].map((value, j) => value + (position - i) * (vectors[i + 1][j] - value));
}

export function basisVector(length: number, index: number): Float64Array {
  return new Float64Array(length).fill(1, index, index + 1);
}

/** The vector at length 1, or `undefined` if it has no direction. */
export function normalised(vector: readonly number[]): number[] | undefined {
  const length = Math.hypot(...vector);
  return length > 0 && length < Infinity ? vector.map((value) => value / length) : undefined;
}

/** An orthonormal basis, by Gram and Schmidt. A vector that the earlier ones nearly span adds nothing to it. */
export function orthonormalBasis(vectors: Iterable<Float64Array>): Float64Array[] {
  const basis: Float64Array[] = [];
  for (const vector of vectors) {
    const rest = basis.reduce((left, earlier) => addScaled(left, -dot(left, earlier), earlier), vector.slice());
    const size = norm(rest);
    if (size > 1e-6 * norm(vector)) basis.push(rest.map((value) => value / size));
  }
  return basis;
}
