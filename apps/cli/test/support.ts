import { spawnSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { onTestFinished } from "vitest";

export const path = (relative) => fileURLToPath(new URL(relative, import.meta.url));
export const main = path("../dist/main.js");
export const example = (name) => path(`../examples/${name}.yaml`);
export const girsanov = (args, input = "") => spawnSync(process.execPath, [main, ...args], { input, encoding: "utf8" });

/** A folder that lasts for one test. */
export function scratch() {
  const folder = mkdtempSync(join(tmpdir(), "girsanov-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return folder;
}
