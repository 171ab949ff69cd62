import type { Sliced } from "../support.js";
import { addScaled, dot, norm } from "./vectors.js";

/**
 * Solves A·x = b by GMRES without restarts, given the product with A, until the residual is below `tolerance`·|b|.
 * Arnoldi's basis comes from modified Gram–Schmidt, and Givens rotations keep the least-squares problem triangular.
 * After `maxDirections` products, or at one that is not finite, it returns the best x so far.
 */
export function* gmres(
  times: (vector: Float64Array) => Float64Array,
  b: Float64Array,
  tolerance: number,
  maxDirections: number,
): Sliced<Float64Array> {
  const size = norm(b);
  const basis: Float64Array[] = [b.map((value) => value / size)];
  const triangle: number[][] = [];
  const rotations: [number, number][] = [];
  const right = [size];
  for (let j = 0; j < maxDirections && Math.abs(right[j]) > tolerance * size; j++) {
    const image = times(basis[j]);
    const column = basis.map((vector) => {
      const part = dot(image, vector);
      addScaled(image, -part, vector);
      return part;
    });
    const rest = norm(image);
    rotations.forEach(([c, s], i) => {
      [column[i], column[i + 1]] = [c * column[i] + s * column[i + 1], c * column[i + 1] - s * column[i]];
    });
    const pivot = Math.hypot(column[j], rest);
    if (!(pivot > 0)) break;
    rotations.push([column[j] / pivot, rest / pivot]);
    right.push((-rest / pivot) * right[j]);
    right[j] *= column[j] / pivot;
    column[j] = pivot;
    triangle.push(column);
    basis.push(image.map((value) => value / rest));
    yield;
  }
  const x = new Float64Array(b.length);
  for (let j = triangle.length - 1; j >= 0; j--) {
    const amount = right[j] / triangle[j][j];
    for (let i = 0; i < j; i++) right[i] -= amount * triangle[j][i];
    addScaled(x, amount, basis[j]);
  }
  return x;
}
