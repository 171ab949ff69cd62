import { estimate } from "@girsanov/estimators";
import { interactively } from "../display/progress.js";
import { describeResult } from "../display/result.js";
import { EXIT } from "../failure.js";
import type { Flags } from "../flags.js";
import { withProblemFile } from "../problem-file.js";
import { controlSaver } from "../save-control.js";

export async function estimateCommand(file: string, { json, saveControl, ...options }: Flags): Promise<number> {
  const onPlan = controlSaver(saveControl, file);
  const result = await withProblemFile(file, (bytes) =>
    interactively((hooks) => estimate(bytes, { ...options, ...hooks, onPlan })),
  );
  console.log(json ? JSON.stringify(result, null, 2) : describeResult(result));
  return result.status === "converged" || result.status === "completed" ? EXIT.trusted : EXIT.untrusted;
}
