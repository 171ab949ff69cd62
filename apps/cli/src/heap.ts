import { setFlagsFromString } from "node:v8";

/** Starting up makes much garbage, and collecting that in a small heap would cost a short run a tenth of its time. */
const FREE_MILLISECONDS = 1000;

/** Sampling keeps almost nothing, yet over a long run V8 would let tens of megabytes of garbage pile up. */
export function holdHeapLevel(): void {
  const limitGrowth = (): void => setFlagsFromString("--semi-space-growth-factor=1 --heap-growing-percent=10");
  setTimeout(limitGrowth, FREE_MILLISECONDS).unref();
  // Each new worker's start resets the first flag.
  process.on("worker", (worker) => worker.once("online", limitGrowth));
}
