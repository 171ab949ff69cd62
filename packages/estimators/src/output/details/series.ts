import type { Series } from "../../contract/details.js";

export const range = (count: number): number[] => Array.from({ length: count }, (_, i) => i);

export const total = (values: readonly number[]): number => values.reduce((sum, value) => sum + value, 0);

export const average = (values: readonly number[]): number => total(values) / values.length;

export const dot = (a: readonly number[], b: readonly number[]): number =>
  a.reduce((sum, value, k) => sum + value * b[k], 0);

/** How many equal weights these are worth, by Kish's formula. */
export const effectiveSize = (weights: readonly number[]): number => total(weights) ** 2 / dot(weights, weights);

export interface Moments {
  readonly mean: number;
  readonly sd: number;
}

export function momentsOf(values: readonly number[], weights: readonly number[] = values.map(() => 1)): Moments {
  const mean = dot(values, weights) / total(weights);
  const squares = values.map((value) => (value - mean) ** 2);
  return { mean, sd: Math.sqrt(dot(squares, weights) / total(weights)) };
}

/** Short numbers that survive JSON, which has no NaN and no −0. */
export function seriesOf(values: readonly number[], digits = 7): Series {
  return values.map((value) => (Number.isFinite(value) ? Number(value.toPrecision(digits)) + 0 : null));
}
