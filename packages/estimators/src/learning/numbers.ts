// Plain statistics of a list of samples.

import { portableExp, portableLog } from "@girsanov/rng";
import { logSumOf } from "../statistics/log-sum.js";

export type Numbers = ArrayLike<number>;

export function meanOf(values: Numbers): number {
  let sum = 0;
  for (let i = 0; i < values.length; i++) sum += values[i];
  return sum / values.length;
}

export function covariance(a: Numbers, b: Numbers = a): number {
  const [meanA, meanB] = [meanOf(a), meanOf(b)];
  let sum = 0;
  for (let i = 0; i < a.length; i++) sum += (a[i] - meanA) * (b[i] - meanB);
  return sum / a.length;
}

export interface Moments {
  readonly mean: number;
  /** 0 where the values differ only by rounding, or one is not finite. */
  readonly sd: number;
}

export function momentsOf(values: Numbers): Moments {
  const [mean, sd] = [meanOf(values), Math.sqrt(covariance(values))];
  return { mean, sd: sd > 1e-10 * Math.abs(mean) && sd < Infinity ? sd : 0 };
}

/** 0 where either does not vary. */
export function correlation(a: Numbers, b: Numbers): number {
  const scale = momentsOf(a).sd * momentsOf(b).sd;
  return scale > 0 ? covariance(a, b) / scale : 0;
}

/** The least-squares coefficients of x and of x² in y, beside a constant. */
export function parabolaOf(x: readonly number[], y: Numbers): [number, number] {
  const squares = x.map((value) => value * value);
  const [xx, xq, qq] = [covariance(x), covariance(x, squares), covariance(squares)];
  const rest = qq - (xq * xq) / xx;
  const curve = rest > 1e-6 * qq ? (covariance(squares, y) - (xq / xx) * covariance(x, y)) / rest : 0;
  return [(covariance(x, y) - curve * xq) / xx, curve];
}

/** That of sizes that are given by their logs. */
export function relativeVarianceOf(logs: readonly number[]): number {
  const logMean = logSumOf(logs) - portableLog(logs.length);
  return meanOf(logs.map((log) => portableExp(2 * (log - logMean)))) - 1;
}
