#!/usr/bin/env node
import { holdHeapLevel } from "./heap.js";
import { main } from "./program.js";

// A reader that has seen enough, such as `head`, is no fault.
process.stdout.on("error", (error: NodeJS.ErrnoException) => {
  if (error.code !== "EPIPE") throw error;
});
holdHeapLevel();
process.exitCode = await main(process.argv);
