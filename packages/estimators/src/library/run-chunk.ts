import { complete } from "@girsanov/sde";
import { isObject, refuse } from "../contract/checks.js";
import type { ChunkSummary, Job } from "../contract/executor.js";
import type { OpenJob } from "../contract/job.js";
import { chunkInSlices, samplerNamed } from "./samplers.js";

/** Simulates one chunk of a job, on this thread and without a pause. The result depends on nothing else. */
export function runChunk(job: Job, index: number): ChunkSummary {
  const cure = "pass on what `execute` was given";
  if (!isObject(job) || !isObject(job.setup)) refuse("job", "this is no job", cure);
  const open = job as unknown as OpenJob;
  if (!(Number.isInteger(index) && index >= 0 && index < samplerNamed(open.sampler).chunks(open).count))
    refuse("index", `the job has no chunk ${index}`, cure);
  return complete(chunkInSlices(open, index)) as ChunkSummary;
}
