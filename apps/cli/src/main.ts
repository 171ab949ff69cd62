#!/usr/bin/env node
import { main } from "./program.js";
import { holdHeapLevel, optimiseSparingly } from "./tune-v8.js";

// A reader that has seen enough, such as `head`, is no fault.
process.stdout.on("error", (error: NodeJS.ErrnoException) => {
  if (error.code !== "EPIPE") throw error;
});
holdHeapLevel();
optimiseSparingly();
process.exitCode = await main(process.argv);
