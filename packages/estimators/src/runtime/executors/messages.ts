import type { OpenJob } from "../../contract/job.js";
import type { Setup } from "../../contract/setup.js";

/** What the pool asks of a worker thread. */
export interface Request {
  readonly job: Omit<OpenJob, "setup">;
  readonly index: number;
  /** Absent if it is that of the request before. */
  readonly setup?: Setup;
  /** The sampler's `module`. */
  readonly module?: string;
}

export type Reply = "ready" | { readonly summary: unknown };
