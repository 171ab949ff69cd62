import type { RunOptions } from "@girsanov/estimators";

/** A sampled number. */
export interface SampledValue {
  readonly value: number | null;
  /** Half the width of its 95% interval, over its size; `null` where there is none. */
  readonly relativeError: number | null;
  /** If so, the value is only a hint, and has no error. */
  readonly unreliable: boolean;
}

/** A value from a paper is text, which keeps its digits as printed. */
export type Cell = string | number | SampledValue | null;
export type Row = Readonly<Partial<Record<string, Cell>>>;

export interface Column {
  readonly key: string;
  readonly heading: string;
  /** The significant digits to show of a number that has no error. Default 3; counts are shown whole. */
  readonly digits?: number;
}

/** What an experiment needs from its caller. */
export interface Context {
  /** Whether to use the paper's sample sizes. */
  readonly full: boolean;
  /** The options of one run. Each call gives a new seed, so that runs are independent. */
  nextRun(): Pick<RunOptions, "threads" | "signal"> & { readonly seed: bigint };
  readonly onProgress?: RunOptions["onProgress"];
}

/** How to compute one table. */
export interface Experiment extends Pick<Table, "id" | "title"> {
  /** By key: the heading, and the digits if they are not the default. */
  readonly columns: Readonly<Record<string, string | readonly [heading: string, digits: number]>>;
  /** The sizes, and the known differences. */
  notes(full: boolean): string[];
  /** Throws the signal's reason if it is stopped. */
  rows(context: Context): AsyncIterable<Row>;
}

export interface Paper {
  readonly name: string;
  /** Other names for it that users may give. */
  readonly aliases: readonly string[];
  readonly citation: string;
  /** Roughly how long its own sample sizes take on one core. */
  readonly fullSeconds: number;
  readonly experiments: readonly Experiment[];
}

/** A table or figure of a paper, as computed. A figure is given as the table of its points. */
export interface Table {
  readonly id: string;
  readonly title: string;
  readonly columns: readonly Column[];
  readonly rows: readonly Row[];
  readonly notes: readonly string[];
  /** False if the run was stopped before the last row. */
  readonly complete: boolean;
}
