import { setFlagsFromString } from "node:v8";

/** While the program starts, its heap does grow, and a tight limit would only cause full collections. */
const FREE_MILLISECONDS = 1000;

/** Sampling keeps almost nothing, yet over a long run V8 would let tens of megabytes of garbage pile up. */
export function holdHeapLevel(): void {
  const limitYoung = (): void => setFlagsFromString("--semi-space-growth-factor=1");
  limitYoung();
  // Each new worker's start resets that flag.
  process.on("worker", (worker) => worker.once("online", limitYoung));
  setTimeout(() => setFlagsFromString("--heap-growing-percent=10"), FREE_MILLISECONDS).unref();
}
