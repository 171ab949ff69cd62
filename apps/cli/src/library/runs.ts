import * as estimators from "@girsanov/estimators";
import {
  controlFileOf,
  InputError,
  type ProblemSource,
  type Result,
  type Sweep,
  type SweepRow,
} from "@girsanov/estimators";
import { checkOptions, ESTIMATE_CHECKS, withDeadline } from "@girsanov/estimators/internal";
import { checkIsOptions } from "@girsanov/model/internal";
import { csvOfColumns } from "../csv.js";
import { csvOf } from "../sweep/csv.js";
import { Outputs } from "./outputs.js";

// The report and the queue take a while to load, so they are imported only for a run that asks for them.

/** Rows that finish faster than this, as those from a checkpoint do, are written together. */
const CSV_MILLISECONDS = 100;

export interface NodeOptions {
  /** The URL of a Redis or Valkey queue, whose workers run the samples. */
  readonly queue?: string;
  /** Where to write a self-contained HTML report. */
  readonly report?: string;
  /** The problem's path, if it has one. The report names it, and no output may replace it. */
  readonly file?: string;
}

export interface EstimateOptions extends estimators.EstimateOptions, NodeOptions {
  /** Where to write the control, with its instantons or tables, as JSON. */
  readonly saveControl?: string;
  /** Where to write weighted samples as CSV. */
  readonly saveSamples?: string;
}

export interface SweepOptions extends estimators.SweepOptions, NodeOptions {
  /** Where to write the rows as CSV. It is rewritten as they finish. */
  readonly csv?: string;
}

/** The time limit runs from here, so that it covers parsing the problem and reaching the queue. */
function timedOnQueue<O extends estimators.RunOptions, T>(
  url: string | undefined,
  options: O,
  body: (options: O) => Promise<T>,
): Promise<T> {
  checkOptions({ maxTime: options.maxTime, signal: options.signal }, ESTIMATE_CHECKS);
  return withDeadline(options, ({ signal }) => onQueue(url, { ...options, signal }, body));
}

async function onQueue<O extends estimators.RunOptions, T>(
  url: string | undefined,
  options: O,
  body: (options: O) => Promise<T>,
): Promise<T> {
  if (url === undefined) return body(options);
  if (options.executor)
    throw new InputError("`queue` and `executor` both run the samples", "give only one", { key: "queue" });
  const { connectQueue } = await import("@girsanov/cluster");
  const executor = await connectQueue(url, { signal: options.signal, onNotice: options.onNotice });
  try {
    return await body({ ...options, executor });
  } finally {
    await executor.close();
  }
}

export function controlSaver(outputs: Outputs): (plan: estimators.Plan) => void {
  return (plan) => outputs.save("saveControl", () => `${JSON.stringify(controlFileOf(plan))}\n`);
}

/** `estimate` of @girsanov/estimators, with the command's files and queue. A file that is not saved gives a warning. */
export async function estimate(problem: ProblemSource, allOptions: EstimateOptions = {}): Promise<Result> {
  checkIsOptions(allOptions);
  const { queue, report, saveControl, saveSamples, file, ...options } = allOptions;
  const outputs = new Outputs(
    { checkpoint: options.checkpoint, saveControl, saveSamples, report },
    { problem, file, folder: options.folder },
  );
  const onPlan = (plan: estimators.Plan): void => {
    controlSaver(outputs)(plan);
    options.onPlan?.(plan);
  };
  const onSamples = (samples: estimators.WeightedSamples): void => {
    outputs.save("saveSamples", () => csvOfColumns(samples.names, samples.columns));
    options.onSamples?.(samples);
  };
  const wanted = saveSamples === undefined ? {} : { onSamples };
  const { details, ...result } = await timedOnQueue(queue, options, (given) =>
    estimators.estimate(problem, { ...given, ...wanted, onPlan, details: report !== undefined || options.details }),
  );
  if (report !== undefined) {
    const { renderReport } = await import("@girsanov/report");
    outputs.save("report", () => renderReport({ ...result, details }, { file }));
  }
  return { ...result, warnings: [...result.warnings, ...outputs.warnings], ...(options.details && { details }) };
}

/** `sweep` of @girsanov/estimators, with the command's files and queue. `warnings` tells of files that were not saved. */
export async function sweep(
  problem: ProblemSource,
  allOptions: SweepOptions,
): Promise<Sweep & { readonly warnings: readonly estimators.Warning[] }> {
  checkIsOptions(allOptions);
  const { queue, report, csv, file, ...options } = allOptions;
  const outputs = new Outputs(
    { checkpoint: options.checkpoint, csv, report },
    { problem, file, folder: options.folder },
  );
  const rows: SweepRow[] = [];
  let timer: NodeJS.Timeout | undefined;
  const saveRows = (): void => {
    clearTimeout(timer);
    timer = undefined;
    outputs.save("csv", () => csvOf(rows));
  };
  const onRow: SweepOptions["onRow"] = (row, index, count) => {
    rows.push(row);
    if (rows.length === count) saveRows();
    else timer ??= setTimeout(saveRows, CSV_MILLISECONDS);
    options.onRow?.(row, index, count);
  };
  const swept = await timedOnQueue(queue, options, (given) => estimators.sweep(problem, { ...given, onRow }));
  if (report !== undefined) {
    const { renderSweepReport } = await import("@girsanov/report");
    outputs.save("report", () => renderSweepReport(swept, { file }));
  }
  return { ...swept, warnings: outputs.warnings };
}
