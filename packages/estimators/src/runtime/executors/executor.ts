import type { Sliced } from "@girsanov/sde";
import type { Job, OpenJob } from "../../contract/job.js";
import type { Sampler } from "../../contract/sampler.js";
import type { Setup } from "../../contract/setup.js";
import { useBackend } from "../../setup/simulator.js";

/** An `Executor` as our own code sees it, with the insides of its jobs. */
export interface OpenExecutor {
  readonly capacity: number;
  /** Resolves to the chunk's summary. `sampler` is the one that the job names, for an executor in this process. */
  execute(job: OpenJob, index: number, signal: AbortSignal, sampler: Sampler): Promise<unknown>;
}

/** A chunk that waits its turn. */
export interface Task {
  readonly job: OpenJob;
  readonly index: number;
  readonly signal: AbortSignal;
  readonly resolve: (summary: unknown) => void;
  readonly reject: (error: unknown) => void;
}

/** Samples one chunk on this thread, on the back end that the job wishes for. */
export function* sampleChunk(sampler: Sampler, job: Job, index: number): Sliced<unknown> {
  useBackend(job.setup, job.backend);
  return yield* sampler.chunk(job, index);
}

/** What the pool asks of a worker thread. */
export interface Request {
  readonly job: Omit<OpenJob, "setup">;
  readonly index: number;
  /** Absent if it is that of the request before. */
  readonly setup?: Partial<Setup>;
  /** Whether the setup comes without its problem, which is that of the request before. */
  readonly keepsProblem: boolean;
  /** The sampler's `module`. */
  readonly module?: string;
}

export type Reply = "ready" | { readonly summary: unknown };
