import { once } from "node:events";
import { Worker } from "node:worker_threads";
import type { Answer } from "../protocol.js";
import type { Request } from "./queue-thread.js";

/** A thread that runs one batch at a time. If it dies, as of a lack of memory, the next batch gets a new one. */
export class Thread {
  private readonly cancelled = new Int32Array(new SharedArrayBuffer(4));
  private worker: Worker | undefined;

  async start(): Promise<Worker> {
    if (this.worker) return this.worker;
    const options = { execArgv: [], workerData: this.cancelled };
    const worker = new Worker(new URL("./queue-thread.js", import.meta.url), options);
    this.worker = worker.on("error", () => (this.worker = undefined));
    await once(worker, "message");
    return worker;
  }

  /** When the signal aborts, the answer comes at once, with the chunks that are done. */
  async run(request: Request, signal: AbortSignal): Promise<Answer> {
    const follow = (): void => void Atomics.store(this.cancelled, 0, Number(signal.aborted));
    follow();
    signal.addEventListener("abort", follow);
    try {
      const worker = await this.start();
      worker.postMessage(request);
      return (await once(worker, "message"))[0] as Answer;
    } catch (error) {
      return { outcome: { kind: "failed", reason: String(error) } };
    } finally {
      signal.removeEventListener("abort", follow);
    }
  }

  async close(): Promise<void> {
    await this.worker?.terminate();
  }
}
