import type { PlanOptions, RunOptions } from "@girsanov/estimators";
import { checkOptions, ESTIMATE_CHECKS, seedOf } from "@girsanov/estimators/internal";
import { duration } from "@girsanov/model/internal";
import { version } from "../package.json";
import { papersNamed, withOnlyTable } from "./catalogue.js";
import type { Table } from "./experiment.js";
import { tabulate, type TableOptions } from "./tabulate.js";

export interface ReproduceOptions extends TableOptions, Pick<PlanOptions, "seed">, Pick<RunOptions, "onNotice"> {
  /** A paper's name, or any of its authors' surnames. Default: all papers. */
  readonly paper?: string;
  /** A table's `id`. Default: all tables. */
  readonly table?: string;
  /** Called before a paper's first table is begun. */
  readonly onPaper?: (paper: { readonly name: string; readonly citation: string }) => void;
  /** Gets each table when it is finished or stopped. */
  readonly onTable?: (table: Table) => void;
}

/** Plain data, which survives JSON. */
export interface Reproduction {
  readonly format: 1;
  readonly version: string;
  readonly seed: string;
  readonly full: boolean;
  /** False if the signal stopped the run. The last table then has the rows that were finished. */
  readonly complete: boolean;
  readonly papers: readonly { readonly name: string; readonly citation: string; readonly tables: readonly Table[] }[];
}

const { seed, threads, signal, onNotice, onProgress, details: full } = ESTIMATE_CHECKS;
const CHECKS = { full, seed, threads, signal, onNotice, onProgress, onPaper: onProgress, onTable: onProgress };
const LONG_SECONDS = 300;

/** Computes the papers' tables and figures, with the printed values beside ours. The default seed is 1. */
export async function reproduce(options: ReproduceOptions = {}): Promise<Reproduction> {
  // The catalogue refuses a wrong paper or table, since it can say which there are.
  checkOptions(options, { paper: () => {}, table: () => {}, ...CHECKS });
  const chosen = withOnlyTable(papersNamed(options.paper), options.table);
  const [seed, full] = [seedOf({ seed: options.seed ?? 1 }), options.full ?? false];
  const long = chosen.filter(({ fullSeconds }) => full && options.table === undefined && fullSeconds >= LONG_SECONDS);
  const times = long.map(({ name, fullSeconds }) => `${duration(fullSeconds)} for ${name}`).join(", and ");
  const message = `On one core, --full takes about ${times}. Ctrl-C stops it and prints the finished rows.`;
  if (long.length > 0) options.onNotice?.({ code: "long-run", message });

  const papers: Reproduction["papers"][number][] = [];
  const result = (complete: boolean): Reproduction => ({ format: 1, version, seed, full, complete, papers });
  for (const { name, citation, experiments } of chosen) {
    const tables: Table[] = [];
    papers.push({ name, citation, tables });
    options.onPaper?.({ name, citation });
    for (const experiment of experiments) {
      const table = await tabulate(experiment, seed, options);
      tables.push(table);
      options.onTable?.(table);
      if (!table.complete) return result(false);
    }
  }
  return result(true);
}
