import type { Sliced } from "@girsanov/sde";
import type { Job } from "./job.js";
import type { ChunkSummary, Totals } from "./sums.js";

/** In particle-steps, which users see, and in the kernel's operations, which steer choices. */
export interface Cost {
  readonly work: number;
  readonly operations: number;
}

/**
 * One way to sample a job, in chunks. This is all that sessions, executors and checkpoints know of a method.
 * Its jobs `J`, a chunk's summary `S` and the totals `T` are plain data.
 */
export interface Sampler<J extends Job = Job, S = unknown, T = unknown> {
  readonly name: string;
  /** For one from outside this package: the URL of a module that exports it as `sampler`, which threads then load. */
  readonly module?: string;
  /** Whether each setup is sampled once, for totals that are large. Neither native code nor a checkpoint then repays. */
  readonly isTransient?: boolean;
  cost(job: J): Cost;
  /** They depend on the job alone, so any executor gives the same bits. */
  chunks(job: J): { readonly count: number; readonly cost: (index: number) => Cost };
  /** All that decides the chunks beside the setup, the draws, the steps and the samples. Checkpoints file totals by it. */
  identity(job: J): readonly unknown[];
  chunk(job: J, index: number): Sliced<S>;
  /** Checks what a caller's own executor answered. */
  isSummary(job: J, index: number, reply: unknown): boolean;
  readonly empty: T;
  /** Chunks come in the order of their indices. */
  merge(totals: T, summary: S, job: J): T;
}

/** One of independent samples, or laws, whose mean is the answer. */
export type MeanSampler = Sampler<Job, ChunkSummary, Totals>;
