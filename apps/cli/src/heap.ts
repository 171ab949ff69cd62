import { setFlagsFromString } from "node:v8";

/** Sampling keeps almost nothing, yet over a long run V8 would let tens of megabytes of garbage pile up. */
export function holdHeapLevel(): void {
  const limitGrowth = (): void => setFlagsFromString("--semi-space-growth-factor=1 --heap-growing-percent=10");
  limitGrowth();
  // Each new worker's start resets the first flag.
  process.on("worker", (worker) => worker.once("online", limitGrowth));
}
