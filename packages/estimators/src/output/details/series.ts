import type { Series } from "../../contract/details.js";

export const range = (count: number): number[] => Array.from({ length: count }, (_, i) => i);

export const average = (values: readonly number[]): number =>
  values.reduce((sum, value) => sum + value, 0) / values.length;

/** Short numbers that survive JSON, which has no NaN and no −0. */
export function seriesOf(values: readonly number[]): Series {
  return values.map((value) => (Number.isFinite(value) ? Number(value.toPrecision(7)) + 0 : null));
}
