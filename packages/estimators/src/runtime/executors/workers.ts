import { Worker } from "node:worker_threads";

/** A worker takes a tenth of a second to start and warm up, so an idle one waits this long for the next call. */
const LINGER_MILLISECONDS = 10_000;
/** Chunks leave only short-lived garbage. The default lets it pile up to several times this. */
const YOUNG_MEGABYTES = 4;

const idle = new Map<Worker, NodeJS.Timeout>();

function retire(worker: Worker): void {
  clearTimeout(idle.get(worker));
  idle.delete(worker);
}

export function hasIdleWorker(): boolean {
  return idle.size > 0;
}

/** An idle worker, which is ready, or a new one, which will say when it is. */
export function takeWorker(): { worker: Worker; ready: boolean } {
  const [waiting] = idle.keys();
  if (!waiting) {
    const options = { execArgv: [], resourceLimits: { maxYoungGenerationSizeMb: YOUNG_MEGABYTES } };
    const worker = new Worker(new URL("./worker.js", import.meta.url), options);
    return { worker: worker.on("error", () => retire(worker)), ready: false };
  }
  retire(waiting);
  waiting.ref();
  return { worker: waiting, ready: true };
}

/** Keeps a worker that has nothing to do, without keeping the process alive. */
export function keepIdle(worker: Worker): void {
  worker.unref();
  const timer = setTimeout(() => {
    retire(worker);
    void worker.terminate();
  }, LINGER_MILLISECONDS);
  idle.set(worker, timer.unref());
}
