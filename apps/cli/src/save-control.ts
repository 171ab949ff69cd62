import { accessSync, constants, renameSync, statSync, writeFileSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { controlFileOf, type Plan } from "@girsanov/estimators";
import { UsageError } from "./failure.js";

/** The hook that writes a plan's control to `path`. A path that cannot take it is refused now, before any work. */
export function controlSaver(path: string | undefined, problemPath: string): ((plan: Plan) => void) | undefined {
  if (path === undefined) return undefined;
  const refuse = (reason: string): never => {
    throw new UsageError(
      `${path}: the control cannot be saved here, since ${reason}; give --save-control another path`,
    );
  };
  if (resolve(path) === resolve(problemPath)) refuse("this is the problem file");
  try {
    accessSync(dirname(resolve(path)), constants.W_OK);
  } catch {
    refuse("its folder does not exist or may not be written");
  }
  if (statSync(path, { throwIfNoEntry: false })?.isFile() === false) refuse("it is not a plain file");
  return (plan) => {
    // Renaming leaves an earlier file whole if writing fails.
    const partial = `${path}.${process.pid}.partial`;
    writeFileSync(partial, `${JSON.stringify(controlFileOf(plan))}\n`);
    renameSync(partial, path);
  };
}
