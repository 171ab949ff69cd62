import { charge } from "./operations.js";

/** Writes a linear map's image of `vector` to `out`, and returns that. */
export type Operator = (out: Float64Array, vector: Float64Array) => Float64Array;

/** A square matrix, by its entries that may not be 0. */
export interface Sparse {
  readonly size: number;
  readonly rows: Int32Array;
  readonly columns: Int32Array;
  readonly values: Float64Array;
}

export function operatorOf({ rows, columns, values }: Sparse): Operator {
  return (out, vector) => {
    out.fill(0);
    for (let e = 0; e < values.length; e++) out[rows[e]] += values[e] * vector[columns[e]];
    charge(30 * values.length);
    return out;
  };
}

/** Row-major. */
export function denseOf({ size, rows, columns, values }: Sparse): Float64Array {
  const matrix = new Float64Array(size * size);
  values.forEach((value, e) => (matrix[rows[e] * size + columns[e]] = value));
  return matrix;
}

/** About the greatest size of an eigenvalue, by the power method. Unlike a norm, it hardly depends on the units. */
export function radiusOf(operator: Operator, size: number): number {
  const [vector, image] = [
    new Float64Array(size).map((_, i) => ((0.618 * (i + 1) ** 2) % 1) - 0.4),
    new Float64Array(size),
  ];
  const sizeAfter = (powers: number): number => {
    for (let power = 0; power < powers; power += 2) operator(vector, operator(image, vector));
    return vector.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
  };
  charge(4e3);
  const first = sizeAfter(4);
  return first && (sizeAfter(8) / first) ** (1 / 8);
}
