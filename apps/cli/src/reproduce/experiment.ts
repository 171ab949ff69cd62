import type { RunOptions } from "@girsanov/estimators";

/** A sampled number. */
export interface Measured {
  readonly value: number | null;
  /** Half the width of its 95% interval, over its size; `null` where there is none. */
  readonly relativeError: number | null;
  /** If so, the value is only a hint, and has no error. */
  readonly unreliable: boolean;
}

/** A value from a paper is text, which keeps its digits as printed. */
export type Cell = string | number | Measured | null;
export type Row = Readonly<Partial<Record<string, Cell>>>;

export interface Column {
  readonly key: string;
  readonly heading: string;
  /** The significant digits to show of a number that has no error. Default 3; counts are shown whole. */
  readonly digits?: number;
}

/** What an experiment needs from its caller. */
export interface Bench {
  /** Whether to use the paper's sample sizes. */
  readonly full: boolean;
  /** The options of one run. Each call gives a new seed, so that runs are independent. */
  next(): Pick<RunOptions, "threads" | "signal"> & { readonly seed: bigint };
  readonly onProgress?: RunOptions["onProgress"];
}

/** One table or figure of a paper. */
export interface Experiment {
  readonly id: string;
  readonly title: string;
  readonly columns: readonly Column[];
  /** The sizes, and the known differences. */
  notes(full: boolean): string[];
  /** Throws the signal's reason if it is stopped. */
  rows(bench: Bench): AsyncIterable<Row>;
}

export interface Paper {
  readonly name: string;
  /** Other names for it on the command line. */
  readonly aliases: readonly string[];
  readonly citation: string;
  /** Roughly how long its own sample sizes take on one core. */
  readonly fullSeconds: number;
  readonly experiments: readonly Experiment[];
}

export interface Table extends Pick<Experiment, "id" | "title" | "columns"> {
  readonly rows: readonly Row[];
  readonly notes: readonly string[];
  /** False if the run was stopped before the last row. */
  readonly complete: boolean;
}
