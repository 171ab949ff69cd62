import { type benRached, estimate, type PlanOptions, type ProblemSource, type Result } from "@girsanov/estimators";
import { parseProblem } from "@girsanov/model";
import { exampleText } from "../example-files.js";
import type { Bench, Measured } from "./experiment.js";

/** The quantiles of 95% intervals: the normal one, and Student's by the number of repeats. */
export const Z = 1.96;
export const STUDENT = { 5: 2.776, 10: 2.262, 20: 2.093 } as const;

/** Like `estimate`, but a stopped run throws, since part of a row is of no use. */
export async function runOn(bench: Bench, problem: ProblemSource, options: PlanOptions): Promise<Result> {
  const common = bench.next();
  const result = await estimate(problem, { ...options, ...common, onProgress: bench.onProgress });
  common.signal?.throwIfAborted();
  return result;
}

/** An example with another observable. */
export function withExpectation(example: string, expectation: string): ProblemSource {
  return { ...parseProblem(exampleText(example)).file, expectation };
}

export function measured(value: number | null, relativeError: number | null, unreliable = false): Measured {
  return { value, relativeError: unreliable ? null : relativeError, unreliable };
}

export function estimateOf({ estimate: value, relativeError, status }: Result): Measured {
  return measured(value, relativeError, status === "unreliable");
}

/** A statistic of a run's samples. It has no error of its own, and is no better than the run. */
export function statisticOf({ status }: Result, value: number | null): Measured {
  return measured(value, null, status === "unreliable");
}

/** A statistic of one of the paper's algorithms, with its relative error. */
export function loopValueOf(
  { status }: benRached.LoopResult | benRached.AdaptiveResult,
  value: number | null,
  relativeError: number | null = null,
): Measured {
  return measured(value, relativeError, status !== "ok");
}

const meanOf = (values: readonly number[]): number => values.reduce((sum, value) => sum + value, 0) / values.length;

/** The mean of 5, 10 or 20 independent values. */
export function averageOf(values: readonly number[]): Measured {
  const mean = meanOf(values);
  const error = Math.sqrt(meanOf(values.map((value) => (value - mean) ** 2)) / (values.length - 1));
  return measured(mean, (STUDENT[values.length as keyof typeof STUDENT] * error) / Math.abs(mean));
}

/** The least-squares slope of log|y| against log x. It is unreliable if any point is, or cannot be told from zero. */
export function slopeOf(points: readonly (readonly [number, Measured])[]): Measured {
  const xs = points.map(([x]) => Math.log(x));
  const centred = xs.map((x) => x - meanOf(xs));
  const weights = centred.map((x) => x / (xs.length * meanOf(centred.map((each) => each * each))));
  const slope = points.reduce((sum, [, { value }], i) => sum + weights[i] * Math.log(Math.abs(value ?? NaN)), 0);
  const error = Math.hypot(...points.map(([, { relativeError }], i) => weights[i] * (relativeError ?? NaN)));
  if (!Number.isFinite(slope)) return measured(null, null, true);
  return measured(
    slope,
    Number.isNaN(error) ? null : error / Math.abs(slope),
    points.some(([, { unreliable, relativeError }]) => unreliable || (relativeError ?? 0) >= 1),
  );
}
