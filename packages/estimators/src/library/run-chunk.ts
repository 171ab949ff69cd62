// What a caller's own executor sees. The types are opaque, so that their contents are free to change.
import { complete } from "@girsanov/sde";
import { isObject, refuse } from "../contract/checks.js";
import { runChunk as chunkInSlices } from "../sampling/chunk.js";
import { chunksOf, type Job as OpenJob } from "../sampling/cost.js";

declare const opaque: unique symbol;

/** A batch of samples, as plain data that survives `structuredClone`. Only the version that made it can read it. */
export interface Job {
  readonly [opaque]: "Job";
}

/** What one chunk of a job came to. Like the job, it is plain data for one version. */
export interface ChunkSummary {
  readonly [opaque]: "ChunkSummary";
}

/** Runs chunks somewhere. Their results depend only on the job and the index, so where does not matter. */
export interface Executor {
  /** How many chunks it can use at once: a whole number from 1 on. It may change during a run. */
  readonly capacity: number;
  /** Resolves to `runChunk(job, index)`. After the signal aborts, it is no longer awaited, and may be dropped. */
  execute(job: Job, index: number, signal: AbortSignal): Promise<ChunkSummary>;
}

/** Simulates one chunk of a job, on this thread and without a pause. The result depends on nothing else. */
export function runChunk(job: Job, index: number): ChunkSummary {
  const cure = "pass on what `execute` was given";
  if (!isObject(job) || !isObject(job.setup)) refuse("job", "this is no job", cure);
  const open = job as unknown as OpenJob;
  if (!(Number.isInteger(index) && index >= 0 && index < chunksOf(open).count))
    refuse("index", `the job has no chunk ${index}`, cure);
  return complete(chunkInSlices(open, index)) as unknown as ChunkSummary;
}
