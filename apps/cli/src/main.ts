#!/usr/bin/env node
import { main } from "./program.js";
import { limitHeapGrowth, limitJitCompilation } from "./tune-v8.js";

// A reader that has seen enough, such as `head`, is no fault.
process.stdout.on("error", (error: NodeJS.ErrnoException) => {
  if (error.code !== "EPIPE") throw error;
});
limitHeapGrowth();
limitJitCompilation();
process.exitCode = await main(process.argv);
