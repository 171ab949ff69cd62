import type { Sliced } from "@girsanov/sde";

/** A browser's timers wait 4 ms, so there it pays to work longer between pauses. */
const [SLICE_MILLISECONDS, pause] =
  typeof setImmediate === "function"
    ? [2, (): Promise<void> => new Promise((resolve) => setImmediate(resolve))]
    : [40, (): Promise<void> => new Promise((resolve) => setTimeout(resolve))];

let sliceEnd = 0;

/** Pauses, if this thread has worked for a slice since its last pause. */
export async function letEventsThrough(): Promise<void> {
  if (performance.now() < sliceEnd) return;
  await pause();
  sliceEnd = performance.now() + SLICE_MILLISECONDS;
}

/** Runs a computation on this thread, and lets events through as it goes. Gives `undefined` once the signal aborts. */
export async function runInSlices<T>(computation: Sliced<T>, signal: AbortSignal): Promise<T | undefined> {
  for (;;) {
    if (performance.now() >= sliceEnd) await letEventsThrough();
    if (signal.aborted) break;
    const slice = computation.next();
    if (slice.done) return slice.value;
  }
  computation.return(undefined as T);
  return undefined;
}
