import type { Job } from "../../contract/job.js";
import type { ChunkSummary } from "../../contract/sums.js";
import { runChunk } from "../../sampling/chunk.js";
import type { OwnedExecutor } from "./executor.js";
import { runInSlices } from "./slices.js";

export interface Task {
  readonly job: Job;
  readonly index: number;
  readonly signal: AbortSignal;
  readonly resolve: (summary: ChunkSummary) => void;
  readonly reject: (error: unknown) => void;
}

/** A queue of chunks that the calling thread works off. */
export class LocalExecutor implements OwnedExecutor {
  readonly capacity: number = 1;
  protected readonly queue: Task[] = [];
  private working = false;

  execute(job: Job, index: number, signal: AbortSignal): Promise<ChunkSummary> {
    return new Promise((resolve, reject) => {
      this.queue.push({ job, index, signal, resolve, reject });
      // Waiting lets the caller queue more first, so that other threads get theirs before this one is busy.
      queueMicrotask(() => this.distribute());
    });
  }

  close(): void {
    this.queue.length = 0;
  }

  protected distribute(): void {
    const task = this.working ? undefined : this.queue.shift();
    if (!task) return;
    this.working = true;
    void Promise.resolve()
      .then(() => runInSlices(runChunk(task.job, task.index), task.signal))
      .then((summary) => summary && task.resolve(summary), task.reject)
      .finally(() => {
        this.working = false;
        this.distribute();
      });
  }
}
