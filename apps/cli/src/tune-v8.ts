import { setFlagsFromString } from "node:v8";

/** Sampling keeps almost nothing, yet over a long run V8 would let tens of megabytes of garbage pile up. */
export function holdHeapLevel(): void {
  const limitGrowth = (): void => setFlagsFromString("--semi-space-growth-factor=1 --heap-growing-percent=10");
  limitGrowth();
  // Each new worker's start resets the first flag.
  process.on("worker", (worker) => worker.once("online", limitGrowth));
}

/**
 * Most of a short run's code is hot only for a moment. Node 20 would spend as long optimising it, on threads that compete
 * with ours, as the run takes. Later versions have a quicker compiler in between, and other flags.
 */
export function optimiseSparingly(): void {
  if (!process.versions.v8.startsWith("11.3.")) return;
  setFlagsFromString("--interrupt-budget=300000 --max-inlined-bytecode-size-cumulative=300 --no-parallel-scavenge");
}
