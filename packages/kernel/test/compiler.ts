import { spawnSync } from "node:child_process";

/** Whether the tests of native code run. */
export const hasCompiler =
  Boolean(process.env.GIRSANOV_REQUIRE_ALL) || spawnSync(process.env.CC ?? "cc", ["--version"]).status === 0;

export const hasClang = Boolean(process.env.GIRSANOV_REQUIRE_ALL) || spawnSync("clang", ["--version"]).status === 0;

if (!hasClang) console.warn("The tests with Clang are skipped, since it is not installed.");
if (!hasCompiler) console.warn("The tests of native code are skipped, since there is no C compiler.");
