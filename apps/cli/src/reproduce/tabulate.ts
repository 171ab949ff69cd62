import type { Progress } from "@girsanov/estimators";
import type { Bench, Experiment, Row, Table } from "./experiment.js";

/** 2⁶⁴ over the golden ratio, so that the runs of nearby seeds share none. */
const SEED_STRIDE = 0x9e3779b97f4a7c15n;

export interface Settings {
  readonly full: boolean;
  readonly seed: string;
  readonly threads?: number;
  readonly signal?: AbortSignal;
  /** Gets the number of the row in work, from 1, and the progress of its current run where there is any. */
  readonly onProgress?: (row: number, progress?: Progress) => void;
}

/** Each experiment starts from the seed anew, so its digits do not depend on which others are run. */
export function benchOf({ full, seed, threads, signal }: Omit<Settings, "onProgress">): Bench {
  let runs = 0n;
  return { full, next: () => ({ threads, signal, seed: BigInt.asUintN(64, BigInt(seed) + SEED_STRIDE * runs++) }) };
}

/** Runs an experiment. If the signal stops it, the table has the rows that were finished. */
export async function tabulate(experiment: Experiment, settings: Settings): Promise<Table> {
  const { id, title, columns } = experiment;
  const { full, signal, onProgress } = settings;
  const rows: Row[] = [];
  const show = (progress?: Progress): void => onProgress?.(rows.length + 1, progress);
  let complete = true;
  try {
    show();
    for await (const row of experiment.rows({ ...benchOf(settings), onProgress: show })) {
      rows.push(Object.fromEntries(columns.map(({ key }) => [key, row[key] ?? null])));
      show();
    }
  } catch (error) {
    if (!signal?.aborted || error !== signal.reason) throw error;
    complete = false;
  }
  return { id, title, columns, rows, notes: experiment.notes(full), complete };
}
