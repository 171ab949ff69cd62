import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import type { Block } from "./markdown.js";
import { execute } from "./programs.js";

/** Runs a `js` block as a module in the folder, and compares what it prints with the output below it. */
export async function runExample({ code, line, output }: Block, folder: string, env = {}) {
  const file = join(folder, `line-${line}.mjs`);
  writeFileSync(file, code);
  const { stdout } = await execute(process.execPath, [file], folder, env);
  const trimmed = (text) => text.replace(/ +$/gm, "").trimEnd();
  if (output !== undefined) expect(trimmed(stdout), `the output of line ${line}`).toBe(trimmed(output));
}
