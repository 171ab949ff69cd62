import type { Job } from "../../contract/job.js";
import type { ChunkSummary } from "../../contract/sums.js";

/** An `Executor` as our own code sees it, with the insides of its jobs and summaries. */
export interface OpenExecutor {
  readonly capacity: number;
  execute(job: Job, index: number, signal: AbortSignal): Promise<ChunkSummary>;
}

export interface OwnedExecutor extends OpenExecutor {
  close(): void;
}
