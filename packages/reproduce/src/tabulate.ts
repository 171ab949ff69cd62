import type { Progress, RunOptions } from "@girsanov/estimators";
import type { Context, Experiment, Row, Table } from "./experiment.js";

/** 2⁶⁴ over the golden ratio, so that the runs of nearby seeds share none. */
const SEED_STRIDE = 0x9e3779b97f4a7c15n;

export interface TableOptions extends Pick<RunOptions, "threads" | "signal"> {
  /** Whether to use the papers' sample sizes, which takes far longer. */
  readonly full?: boolean;
  /** Gets the `id` of the table in work, the number of its row from 1, and the progress of that row's current run. */
  readonly onProgress?: (progress: { readonly table: string; readonly row: number; readonly run?: Progress }) => void;
}

/**
 * Runs an experiment. If the signal stops it, the table has the rows that were finished.
 * Each experiment starts from the seed anew, so its digits do not depend on which others are run.
 */
export async function tabulate(experiment: Experiment, seed: string, options: TableOptions): Promise<Table> {
  const { id, title } = experiment;
  const columns = Object.entries(experiment.columns).map(([key, column]) =>
    typeof column === "string" ? { key, heading: column } : { key, heading: column[0], digits: column[1] },
  );
  const { full = false, threads, signal } = options;
  const rows: Row[] = [];
  const onProgress = (run?: Progress): void => options.onProgress?.({ table: id, row: rows.length + 1, run });
  let [runs, complete] = [0n, true];
  const nextSeed = (): bigint => BigInt.asUintN(64, BigInt(seed) + SEED_STRIDE * runs++);
  const nextRun: Context["nextRun"] = () => ({ threads, signal, seed: nextSeed() });
  try {
    onProgress();
    for await (const row of experiment.rows({ full, nextRun, onProgress })) {
      rows.push(Object.fromEntries(columns.map(({ key }) => [key, row[key] ?? null])));
      onProgress();
    }
  } catch (error) {
    if (!signal?.aborted || error !== signal.reason) throw error;
    complete = false;
  }
  return { id, title, columns, rows, notes: experiment.notes(full), complete };
}
