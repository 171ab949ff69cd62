import type { OpenJob } from "../../contract/job.js";
import type { Sampler } from "../../contract/sampler.js";
import { type OpenExecutor, sampleChunk, type Task } from "./executor.js";
import { runInSlices } from "./slices.js";

export interface LocalTask extends Task {
  readonly sampler: Sampler;
}

/** A queue of chunks that the calling thread works off. */
export class LocalExecutor implements OpenExecutor {
  readonly capacity: number = 1;
  protected readonly queue: LocalTask[] = [];
  private working = false;

  execute(job: OpenJob, index: number, signal: AbortSignal, sampler: Sampler): Promise<unknown> {
    return new Promise((resolve, reject) => {
      this.queue.push({ job, index, signal, sampler, resolve, reject });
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
      .then(() => runInSlices(sampleChunk(task.sampler, task.job, task.index), task.signal))
      .then((summary) => summary !== undefined && task.resolve(summary), task.reject)
      .finally(() => {
        this.working = false;
        this.distribute();
      });
  }
}
