import { InputError } from "@girsanov/model";
import { version } from "../../../package.json";
import { checkOptions, ESTIMATE_CHECKS, expectingObject, RUN_CHECKS } from "../../contract/checks.js";
import type { ProblemSource } from "../../contract/question.js";
import type { Result } from "../../contract/result.js";
import type { EstimateOptions } from "../../contract/run-options.js";
import type { Setup } from "../../contract/setup.js";
import { type Checkpoint, withCheckpoint } from "../../runtime/checkpoint/checkpoint.js";
import { subjectOf } from "../../runtime/checkpoint/subject.js";
import { withDeadline } from "../../runtime/session.js";
import { estimateWith } from "../estimate.js";
import { pose } from "../methods.js";
import { type Point, pointsOf, type Vary } from "./grid.js";
import { unreachedResult } from "./unreached.js";

export interface SweepOptions extends EstimateOptions {
  /** Two or more parameters make a grid. */
  readonly vary: Vary;
  /** Gets each row as it finishes, with its number and the number of rows. */
  readonly onRow?: (row: SweepRow, index: number, count: number) => void;
}

export interface SweepRow {
  readonly values: Point;
  /** `null` for a point that failed. */
  readonly result: Result | null;
  /** Why it failed. The code is `bad-input` if the problem or the options do not allow these values, or else `failed`. */
  readonly error?: { readonly code: "bad-input" | "failed"; readonly message: string };
}

export interface Sweep {
  readonly format: 1;
  /** Of girsanov. */
  readonly version: string;
  /** All rows share it, so that their errors are alike and a curve through them is smooth. */
  readonly seed: string;
  readonly vary: Vary;
  readonly rows: readonly SweepRow[];
}

const SWEEP_CHECKS = { ...ESTIMATE_CHECKS, vary: expectingObject, onRow: RUN_CHECKS.onProgress };

const at = (values: Point, options: EstimateOptions): EstimateOptions => ({
  ...options,
  set: { ...options.set, ...values },
});

/** The setup of the first point that can be estimated. A fault that all points share is thrown. */
function firstValid(problem: ProblemSource, points: readonly Point[], options: EstimateOptions): Setup {
  let first: unknown;
  for (const values of points) {
    try {
      return pose(problem, at(values, options)).setup;
    } catch (error) {
      first ??= error;
    }
  }
  throw first;
}

async function rowOf(
  problem: ProblemSource,
  values: Point,
  options: EstimateOptions,
  index: number,
  checkpoint?: Checkpoint,
): Promise<SweepRow> {
  const finished = checkpoint?.finishedRow(index);
  if (finished) return { values, result: finished };
  try {
    const result = await estimateWith(problem, at(values, options), checkpoint?.journal(index));
    if (!options.signal?.aborted) checkpoint?.keepRow(index, result);
    return { values, result };
  } catch (error) {
    const code = error instanceof InputError ? "bad-input" : "failed";
    return { values, result: null, error: { code, message: error instanceof Error ? error.message : String(error) } };
  }
}

/**
 * Estimates the problem at each point of a grid of parameters. One that fails gets an `error`, and the others go on.
 * `maxTime` is for the whole sweep; the points that it does not reach are `unconverged`.
 */
export async function sweep(source: ProblemSource, sweepOptions: SweepOptions): Promise<Sweep> {
  checkOptions(sweepOptions, SWEEP_CHECKS, ["vary"]);
  const { vary, onRow, ...options } = sweepOptions;
  const points = pointsOf(vary, options.set);
  const setup = firstValid(source, points, options);
  // Files of data are read once, so that all rows have the same.
  const problem = setup.problem?.file.data ? setup.problem.file : source;
  return withCheckpoint(
    options,
    () => subjectOf(setup, options, vary),
    (seed, checkpoint) =>
      withDeadline(options, async (stopper) => {
        const shared = { ...options, seed, signal: stopper.signal, maxTime: undefined };
        const rows: SweepRow[] = [];
        for (const [index, values] of points.entries()) {
          const isUnreached = stopper.signal.aborted && !checkpoint?.finishedRow(index);
          if (isUnreached) rows.push({ values, result: unreachedResult(setup, at(values, shared), seed) });
          else rows.push(await rowOf(problem, values, shared, index, checkpoint));
          onRow?.(rows[index], index, points.length);
        }
        return { format: 1, version, seed, vary, rows };
      }),
  );
}
