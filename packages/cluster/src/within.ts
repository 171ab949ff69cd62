/** Waits for the promise to settle either way, but no longer than this, or than until the signal aborts. */
export function within(seconds: number, promise: Promise<unknown>, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const end = (): void => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", end);
      resolve();
    };
    const timer = setTimeout(end, signal?.aborted ? 0 : 1000 * seconds);
    signal?.addEventListener("abort", end);
    promise.then(end, end);
  });
}
