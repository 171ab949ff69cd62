import { InputError, plan } from "@girsanov/estimators";
import { duration } from "@girsanov/model/internal";
import { version } from "../../package.json";
import { clearProgress, describeProgress, interactively } from "../display/progress.js";
import { exampleText } from "../example-files.js";
import { EXIT, UsageError } from "../failure.js";
import type { Paper, Table } from "../reproduce/experiment.js";
import { describeTable, wrapped } from "../reproduce/layout.js";
import { papersNamed } from "../reproduce/papers.js";
import { type Settings, tabulate } from "../reproduce/tabulate.js";

export interface ReproduceFlags {
  readonly full?: boolean;
  readonly seed?: string;
  readonly threads?: number;
  readonly json?: boolean;
}

const LEGEND =
  "`printed` is the paper's value, and `ours` is computed now, with a 95% interval after ±. `exact` is a closed form " +
  "or a deterministic solution from outside girsanov. `unreliable` marks a value that our diagnostics reject.";
const LONG_SECONDS = 300;

/** Has the library check the seed and the threads, on a plan that costs nothing. */
async function checkedSeed({ seed = "1", threads }: ReproduceFlags): Promise<string> {
  try {
    return (await plan(exampleText("brownian"), { seed, threads, control: "none", steps: 1, samples: 2 })).seed;
  } catch (error) {
    throw error instanceof InputError ? new UsageError(`${error.reason}; ${error.cure}`) : error;
  }
}

function announceFull(papers: readonly Paper[]): void {
  const long = papers.filter(({ fullSeconds }) => fullSeconds >= LONG_SECONDS);
  const times = long.map(({ name, fullSeconds }) => `${duration(fullSeconds)} for ${name}`).join(", and ");
  if (long.length > 0)
    console.error(wrapped(`On one core, --full takes about ${times}. Ctrl-C stops it and prints the finished rows.`));
}

function progressLine(label: string): Settings["onProgress"] {
  const { stderr } = process;
  if (!stderr.isTTY) return undefined;
  return (row, progress) => {
    const text = `${label}, row ${row}  ${progress ? describeProgress(progress) : ""}`;
    clearProgress();
    stderr.write(text.slice(0, (stderr.columns || 80) - 1));
  };
}

/** Unreliable cells are among the experiments' findings, so only a stopped run has the exit code for them. */
export async function reproduceCommand(wanted: string | undefined, flags: ReproduceFlags): Promise<number> {
  const { full = false, threads, json } = flags;
  const chosen = papersNamed(wanted);
  const seed = await checkedSeed(flags);
  const print = (text: string): void => {
    clearProgress();
    if (!json) console.log(text);
  };
  const papers: (Pick<Paper, "name" | "citation"> & { tables: Table[] })[] = [];

  const complete = await interactively(async ({ signal }) => {
    if (full) announceFull(chosen);
    print(`${wrapped(`${LEGEND} The seed is ${seed}.`)}\n`);
    for (const { name, citation, experiments } of chosen) {
      const tables: Table[] = [];
      papers.push({ name, citation, tables });
      print(`${"=".repeat(100)}\n${wrapped(citation)}\n`);
      for (const experiment of experiments) {
        const onProgress = progressLine(experiment.id);
        const table = await tabulate(experiment, { full, seed, threads, signal, onProgress });
        tables.push(table);
        print(describeTable(table));
        if (!table.complete) return false;
      }
    }
    return true;
  });
  if (json) console.log(JSON.stringify({ format: 1, version, seed, full, complete, papers }, null, 2));
  return complete ? EXIT.trusted : EXIT.untrusted;
}
