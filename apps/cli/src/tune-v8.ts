import { setFlagsFromString } from "node:v8";

/** Sampling keeps almost nothing, yet over a long run V8 would let tens of megabytes of garbage pile up. */
export function limitHeapGrowth(): void {
  const setFlags = (): void => setFlagsFromString("--semi-space-growth-factor=1 --heap-growing-percent=10");
  setFlags();
  // Each new worker's start resets the first flag.
  process.on("worker", (worker) => worker.once("online", setFlags));
}

/**
 * Most of a short run's code is hot only for a moment. Node 20 would spend as long optimising it, on threads that compete
 * with ours, as the run takes. Later versions have a quicker compiler in between, and other flags.
 */
export function limitJitCompilation(): void {
  if (!process.versions.v8.startsWith("11.3.")) return;
  setFlagsFromString("--interrupt-budget=300000 --max-inlined-bytecode-size-cumulative=300 --no-parallel-scavenge");
}
