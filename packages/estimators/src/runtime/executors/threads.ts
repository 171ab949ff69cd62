import { availableParallelism } from "node:os";
import type { Worker } from "node:worker_threads";
import type { Job, OpenJob } from "../../contract/job.js";
import type { Sampler } from "../../contract/sampler.js";
import type { Setup } from "../../contract/setup.js";
import type { Reply, Request } from "./executor.js";
import { LocalExecutor, type LocalTask } from "./local.js";
import { hasIdleWorker, keepIdle, takeWorker } from "./workers.js";

/** A worker holds a second chunk, so that it does not wait while the calling thread is busy with its own. */
const CHUNKS_PER_WORKER = 2;
/** Below this, about a quarter of a second, a worker's start and warm-up take more from the other cores than it gives. */
const STARTING_OPERATIONS = 3e9;

interface PoolThread {
  readonly worker: Worker;
  readonly tasks: LocalTask[];
  readonly onMessage: (reply: Reply) => void;
  readonly onError: () => void;
  ready: boolean;
  /** What the worker has compiled. A control's tables are large, so a setup is sent only when it changes. */
  setup?: Setup;
}

/** The calling thread and up to `threads − 1` workers. They start as the work calls for them, in doubling numbers. */
class ThreadPool extends LocalExecutor {
  override readonly capacity: number;
  private pool: PoolThread[] = [];
  /** Of all the jobs so far, with the latest. */
  private operations = 0;
  private latest: Job | undefined;

  constructor(private threads: number) {
    super();
    this.capacity = 4 * CHUNKS_PER_WORKER * threads;
  }

  override execute(job: OpenJob, index: number, signal: AbortSignal, sampler: Sampler): Promise<unknown> {
    if (job !== this.latest) this.operations += sampler.cost(job).operations;
    this.latest = job;
    if (this.pool.length === 0 && (this.operations >= STARTING_OPERATIONS || hasIdleWorker())) this.startThread();
    return super.execute(job, index, signal, sampler);
  }

  override close(): void {
    super.close();
    this.threads = 1;
    for (const { worker, ready, tasks, onMessage, onError } of this.pool.splice(0)) {
      worker.off("message", onMessage).off("error", onError);
      if (ready && tasks.length === 0) keepIdle(worker);
      else void worker.terminate();
    }
  }

  protected override distribute(): void {
    super.distribute();
    for (let held = 1; held <= CHUNKS_PER_WORKER; held++) {
      for (const thread of this.pool) {
        // The last chunks go to whoever is free first.
        if (thread.ready && thread.tasks.length < held && this.queue.length >= held)
          this.send(thread, this.queue.shift()!);
      }
    }
    if (this.queue.length > 0 && this.pool.every(({ ready }) => ready))
      this.pool.slice().forEach(() => this.startThread());
  }

  private send(thread: PoolThread, task: LocalTask): void {
    if (task.signal.aborted) return;
    const { setup, ...job } = task.job;
    const keepsProblem = setup.problem !== undefined && setup.problem === thread.setup?.problem;
    thread.tasks.push(task);
    thread.worker.postMessage({
      job,
      index: task.index,
      setup: setup === thread.setup ? undefined : keepsProblem ? { ...setup, problem: undefined } : setup,
      keepsProblem,
      module: task.sampler.module,
    } satisfies Request);
    thread.setup = setup;
  }

  private startThread(): void {
    if (this.pool.length + 1 >= this.threads) return;
    const thread: PoolThread = {
      ...takeWorker(),
      tasks: [],
      onMessage: (reply) => {
        if (reply === "ready") thread.ready = true;
        else thread.tasks.shift()?.resolve(reply.summary);
        this.distribute();
      },
      // The other threads take over. If the fault lies in the chunk, the calling thread then throws it as it is.
      onError: () => {
        this.threads--;
        this.pool = this.pool.filter((other) => other !== thread);
        this.queue.unshift(...thread.tasks.splice(0));
        this.distribute();
      },
    };
    this.pool.push(thread);
    thread.worker.on("message", thread.onMessage).on("error", thread.onError);
  }
}

export function createExecutor(threads = availableParallelism()): LocalExecutor {
  return threads > 1 ? new ThreadPool(threads) : new LocalExecutor();
}
