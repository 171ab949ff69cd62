import type { SweepRow } from "@girsanov/estimators";
import { clearProgress, interactively } from "../display/progress.js";
import { print, printAside } from "../display/terminal.js";
import { EXIT, exitCodeOf, worstOf } from "../failure.js";
import type { SweepFlags } from "../flags.js";
import { sweep } from "../library/runs.js";
import { folderOf, pathOf, withProblemFile } from "../problem-file.js";
import { SweepTable } from "../sweep/table.js";

function codeOf({ result, error }: SweepRow): number {
  return result ? exitCodeOf(result) : error?.code === "bad-input" ? EXIT.badInput : EXIT.internal;
}

export async function sweepCommand(file: string, { json, ...options }: SweepFlags): Promise<number> {
  const table = new SweepTable(options.vary);
  const onRow = (row: SweepRow, index: number): void => {
    clearProgress();
    if (!json) print(index === 0 ? `${table.header}\n${table.describe(row)}` : table.describe(row));
    else if (row.error) printAside(`${JSON.stringify(row.values)}: ${row.error.message}`);
  };
  const swept = await withProblemFile(file, (bytes) =>
    interactively((hooks) => sweep(bytes, { ...options, ...hooks, onRow, file: pathOf(file), folder: folderOf(file) })),
  );
  print(json ? JSON.stringify(swept, null, 2) : `All rows have the seed ${swept.seed}.`);
  for (const { message } of swept.warnings) printAside(message);
  return worstOf([...swept.rows.map(codeOf), ...swept.warnings.map(() => EXIT.internal)]);
}
