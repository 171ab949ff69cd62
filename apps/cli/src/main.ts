#!/usr/bin/env node
import { EXIT } from "./failure.js";
import { main } from "./program.js";
import { limitHeapGrowth, limitJitCompilation } from "./tune-v8.js";

/** The run goes on, since its files may lie on another disk. A reader that has seen enough, such as `head`, is no fault. */
function onOutputError({ code, message }: NodeJS.ErrnoException): void {
  if (code === "EPIPE" || process.exitCode === EXIT.internal) return;
  console.error(`Standard output could not be written (${message}). Make room there, or send it elsewhere.`);
  process.exitCode = EXIT.internal;
}

process.stdout.on("error", onOutputError);
// There is nowhere left to tell of this one.
process.stderr.on("error", () => undefined);
limitHeapGrowth();
limitJitCompilation();
const code = await main(process.argv);
process.exitCode ??= code;
