import { InputError } from "@girsanov/model";
import { reproduce, type ReproduceOptions } from "@girsanov/reproduce";
import { describeTable, wrapped } from "../display/paper-table.js";
import { clearProgress, describeProgress, drawProgress, interactively } from "../display/progress.js";
import { print, printAside } from "../display/terminal.js";
import { EXIT, UsageError } from "../failure.js";

export type ReproduceFlags = Pick<ReproduceOptions, "full" | "seed" | "threads"> & { readonly json?: boolean };

const LEGEND =
  "`printed` is the paper's value, and `ours` is computed now, with a 95% interval after ±. `exact` is a closed form " +
  "or a deterministic solution from outside girsanov. `unreliable` marks a value that our diagnostics reject.";

/** Unreliable cells are among the experiments' findings, so only a stopped run has the exit code for them. */
export async function reproduceCommand(paper: string | undefined, { json, ...flags }: ReproduceFlags): Promise<number> {
  const show = (text: string): void => {
    clearProgress();
    if (!json) print(text);
  };
  let begun = 0;
  const display: ReproduceOptions = {
    onNotice: ({ message }) => printAside(wrapped(message)),
    onPaper: ({ citation }) => {
      if (begun++ === 0) show(`${wrapped(`${LEGEND} The seed is ${BigInt(flags.seed ?? 1)}.`)}\n`);
      show(`${"=".repeat(100)}\n${wrapped(citation)}\n`);
    },
    onTable: (table) => show(describeTable(table)),
    onProgress: ({ table, row, run }) => drawProgress(`${table}, row ${row}  ${run ? describeProgress(run) : ""}`),
  };
  try {
    const result = await interactively(({ signal }) => reproduce({ paper, ...flags, ...display, signal }));
    if (json) print(JSON.stringify(result, null, 2));
    return result.complete ? EXIT.trusted : EXIT.untrusted;
  } catch (error) {
    throw error instanceof InputError ? new UsageError(error.message) : error;
  }
}
