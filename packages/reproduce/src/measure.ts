import { type benRached, estimate, type PlanOptions, type ProblemSource, type Result } from "@girsanov/estimators";
import type { Context, SampledValue } from "./experiment.js";

/** The quantiles of 95% intervals: the normal one, and Student's by the number of repeats. */
export const Z = 1.96;
export const STUDENT = { 5: 2.776, 10: 2.262, 20: 2.093 } as const;

/** Pairs of columns that several tables have. */
export const VALUE_COLUMNS = { ours: "ours", exact: ["exact", 5] } as const;
export const SLOPE_COLUMNS = { printedSlope: "printed slope", slope: "our slope" };

/** Like `estimate`, but a stopped run throws, since part of a row is of no use. The papers' methods run unaudited. */
export async function estimateOrThrow(context: Context, problem: ProblemSource, options: PlanOptions): Promise<Result> {
  const common = context.nextRun();
  const result = await estimate(problem, { ...options, ...common, audit: "off", onProgress: context.onProgress });
  common.signal?.throwIfAborted();
  return result;
}

export function sampledValue(value: number | null, relativeError: number | null, unreliable = false): SampledValue {
  return { value, relativeError: unreliable ? null : relativeError, unreliable };
}

export function estimateOf({ estimate: value, relativeError, status }: Result): SampledValue {
  return sampledValue(value, relativeError, status === "unreliable");
}

/** A statistic of a run's samples. It has no error of its own, and is no better than the run. */
export function statisticOf({ status }: Result, value: number | null): SampledValue {
  return sampledValue(value, null, status === "unreliable");
}

/** A statistic of one of the paper's algorithms, with its relative error. */
export function doubleLoopValueOf(
  { status }: benRached.LoopResult | benRached.AdaptiveResult,
  value: number | null,
  relativeError: number | null = null,
): SampledValue {
  return sampledValue(value, relativeError, status !== "ok");
}

const meanOf = (values: readonly number[]): number => values.reduce((sum, value) => sum + value, 0) / values.length;

/** The mean of 5, 10 or 20 independent values. */
export function averageOf(values: readonly number[]): SampledValue {
  const mean = meanOf(values);
  const error = Math.sqrt(meanOf(values.map((value) => (value - mean) ** 2)) / (values.length - 1));
  return sampledValue(mean, (STUDENT[values.length as keyof typeof STUDENT] * error) / Math.abs(mean));
}

/** The least-squares slope of log|y| against log x. It is unreliable if any point is, or cannot be told from zero. */
export function slopeOf(points: readonly (readonly [number, SampledValue])[]): SampledValue {
  const xs = points.map(([x]) => Math.log(x));
  const centred = xs.map((x) => x - meanOf(xs));
  const weights = centred.map((x) => x / (xs.length * meanOf(centred.map((each) => each * each))));
  const slope = points.reduce((sum, [, { value }], i) => sum + weights[i] * Math.log(Math.abs(value ?? NaN)), 0);
  const error = Math.hypot(...points.map(([, { relativeError }], i) => weights[i] * (relativeError ?? NaN)));
  if (!Number.isFinite(slope)) return sampledValue(null, null, true);
  const isUnreliable = points.some(([, { unreliable, relativeError }]) => unreliable || (relativeError ?? 0) >= 1);
  return sampledValue(slope, Number.isNaN(error) ? null : error / Math.abs(slope), isUnreliable);
}
