import { setFlagsFromString } from "node:v8";

/** From about this many bytes, and with indices or data, a problem's formulas and kernels take more memory than the limits save. */
const LARGE_FILE = 16_384;

let heapFlags = "--semi-space-growth-factor=1 --heap-growing-percent=10";

/** Sampling keeps almost nothing, yet over a long run V8 would let tens of megabytes of garbage pile up. */
export function limitHeapGrowth(): void {
  const setFlags = (): void => setFlagsFromString(heapFlags);
  setFlags();
  // Each new worker's start resets the first flag.
  process.on("worker", (worker) => worker.once("online", setFlags));
}

/** Under those limits, compiling a large problem would spend more time on collecting garbage than on its work. */
export function fitHeapTo(file: Uint8Array): void {
  if (file.length >= LARGE_FILE || /indices|data/i.test(Buffer.from(file).toString().replaceAll("\0", "")))
    setFlagsFromString((heapFlags = "--semi-space-growth-factor=8 --heap-growing-percent=100"));
}

/**
 * Most of a short run's code is hot only for a moment. Node 20 would spend as long optimising it, on threads that compete
 * with ours, as the run takes. Later versions have a quicker compiler in between, and other flags.
 */
export function limitJitCompilation(): void {
  if (!process.versions.v8.startsWith("11.3.")) return;
  setFlagsFromString("--interrupt-budget=300000 --max-inlined-bytecode-size-cumulative=300 --no-parallel-scavenge");
}
