import type { Job } from "../sampling/job.js";
import type { ChunkSummary } from "../sampling/summary.js";

/** Runs chunks somewhere. Their results depend only on the job and the index, so where does not matter. */
export interface Executor {
  /** How many chunks it can use at once. */
  readonly capacity: number;
  /** After the signal aborts, the promise is no longer awaited, and the work may be dropped. */
  execute(job: Job, index: number, signal: AbortSignal): Promise<ChunkSummary>;
}

export interface OwnedExecutor extends Executor {
  close(): void;
}
