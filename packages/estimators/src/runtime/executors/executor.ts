import type { Job } from "../../sampling/cost.js";
import type { ChunkSummary } from "../../statistics/group.js";

/** An `Executor` as our own code sees it, with the insides of its jobs and summaries. */
export interface OpenExecutor {
  readonly capacity: number;
  execute(job: Job, index: number, signal: AbortSignal): Promise<ChunkSummary>;
}

export interface OwnedExecutor extends OpenExecutor {
  close(): void;
}
