import { runWorker, type WorkerOptions } from "@girsanov/cluster";
import { InputError } from "@girsanov/model";
import { printAside } from "../display/terminal.js";
import { EXIT, UsageError } from "../failure.js";

export type WorkerFlags = Pick<WorkerOptions, "threads"> & { readonly queue: string };

const STOP_SIGNALS = ["SIGINT", "SIGTERM"] as const;

export async function workerCommand({ queue, threads }: WorkerFlags): Promise<number> {
  const stopper = new AbortController();
  const stop = (): void => stopper.abort();
  for (const name of STOP_SIGNALS) process.once(name, stop);
  try {
    await runWorker(queue, { threads, signal: stopper.signal, onNotice: ({ message }) => printAside(message) });
    return EXIT.trusted;
  } catch (error) {
    throw error instanceof InputError ? new UsageError(error.message) : error;
  } finally {
    for (const name of STOP_SIGNALS) process.off(name, stop);
  }
}
