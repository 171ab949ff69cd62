import { interactively } from "../display/progress.js";
import { describeResult } from "../display/result.js";
import { print } from "../display/terminal.js";
import { exitCodeOf } from "../failure.js";
import type { Flags } from "../flags.js";
import { estimate } from "../library/runs.js";
import { folderOf, pathOf, withProblemFile } from "../problem-file.js";

export async function estimateCommand(file: string, { json, ...options }: Flags): Promise<number> {
  const result = await withProblemFile(file, (bytes) =>
    interactively((hooks) => estimate(bytes, { ...options, ...hooks, file: pathOf(file), folder: folderOf(file) })),
  );
  print(json ? JSON.stringify(result, null, 2) : describeResult(result));
  return exitCodeOf(result);
}
