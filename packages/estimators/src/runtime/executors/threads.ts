import { availableParallelism } from "node:os";
import type { Worker } from "node:worker_threads";
import type { Job } from "../../contract/job.js";
import type { Setup } from "../../contract/setup.js";
import type { ChunkSummary } from "../../contract/sums.js";
import type { Reply, Request } from "../../library/worker.js";
import { operationsOf, totalOf } from "../../sampling/cost.js";
import type { OwnedExecutor } from "./executor.js";
import { LocalExecutor, type Task } from "./queue.js";
import { hasIdleWorker, shelveWorker, takeWorker } from "./workers.js";

/** A worker holds a second chunk, so that it does not wait while the calling thread is busy with its own. */
const CHUNKS_PER_WORKER = 2;
/** Below this, about a quarter of a second, a worker's start and warm-up take more from the other cores than it gives. */
const HIRING_OPERATIONS = 3e9;

interface Helper {
  readonly worker: Worker;
  readonly tasks: Task[];
  readonly onMessage: (reply: Reply) => void;
  readonly onError: () => void;
  ready: boolean;
  /** What the worker has compiled. A control's tables are large, so a setup is sent only when it changes. */
  setup?: Setup;
}

/** The calling thread and up to `threads − 1` workers. They start as the work calls for them, in doubling numbers. */
class ThreadPool extends LocalExecutor {
  override readonly capacity: number;
  private helpers: Helper[] = [];
  /** Of all the jobs so far, with the latest. */
  private operations = 0;
  private latest: Job | undefined;

  constructor(private threads: number) {
    super();
    this.capacity = 4 * CHUNKS_PER_WORKER * threads;
  }

  override execute(job: Job, index: number, signal: AbortSignal): Promise<ChunkSummary> {
    if (job !== this.latest) this.operations += totalOf(operationsOf(job.setup, job), job);
    this.latest = job;
    if (this.helpers.length === 0 && (this.operations >= HIRING_OPERATIONS || hasIdleWorker())) this.hire();
    return super.execute(job, index, signal);
  }

  override close(): void {
    super.close();
    this.threads = 1;
    for (const { worker, ready, tasks, onMessage, onError } of this.helpers.splice(0)) {
      worker.off("message", onMessage).off("error", onError);
      if (ready && tasks.length === 0) shelveWorker(worker);
      else void worker.terminate();
    }
  }

  protected override distribute(): void {
    super.distribute();
    for (let held = 1; held <= CHUNKS_PER_WORKER; held++) {
      for (const helper of this.helpers) {
        // The last chunks go to whoever is free first.
        if (helper.ready && helper.tasks.length < held && this.queue.length >= held)
          this.send(helper, this.queue.shift()!);
      }
    }
    if (this.queue.length > 0 && this.helpers.every(({ ready }) => ready))
      this.helpers.slice().forEach(() => this.hire());
  }

  private send(helper: Helper, task: Task): void {
    if (task.signal.aborted) return;
    const { setup, ...job } = task.job;
    helper.tasks.push(task);
    helper.worker.postMessage({
      job,
      index: task.index,
      setup: setup === helper.setup ? undefined : setup,
    } satisfies Request);
    helper.setup = setup;
  }

  private hire(): void {
    if (this.helpers.length + 1 >= this.threads) return;
    const helper: Helper = {
      ...takeWorker(),
      tasks: [],
      onMessage: (reply) => {
        if (reply === "ready") helper.ready = true;
        else helper.tasks.shift()?.resolve(reply);
        this.distribute();
      },
      // The other threads take over. If the fault lies in the chunk, the calling thread then throws it as it is.
      onError: () => {
        this.threads--;
        this.helpers = this.helpers.filter((other) => other !== helper);
        this.queue.unshift(...helper.tasks.splice(0));
        this.distribute();
      },
    };
    this.helpers.push(helper);
    helper.worker.on("message", helper.onMessage).on("error", helper.onError);
  }
}

export function createExecutor(threads = availableParallelism()): OwnedExecutor {
  return threads > 1 ? new ThreadPool(threads) : new LocalExecutor();
}
