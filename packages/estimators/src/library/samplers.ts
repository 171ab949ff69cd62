import { complete, type Sliced } from "@girsanov/sde";
import { isObject, refuse } from "../contract/checks.js";
import type { ChunkSummary, Job } from "../contract/executor.js";
import type { OpenJob } from "../contract/job.js";
import type { Sampler } from "../contract/sampler.js";
import { sampleChunk } from "../runtime/executors/executor.js";
import { ensembleSampler } from "../sampling/ensemble.js";
import { importanceSampler } from "../sampling/sampler.js";
import { trainingSampler } from "../sampling/training.js";

/** Apart from the methods, so that a worker thread need not load the planner and the controls. */
const samplers = new Map<string, Sampler>(
  [importanceSampler, ensembleSampler, trainingSampler].map((each) => [each.name, each]),
);

export function addSampler(sampler: Sampler): void {
  samplers.set(sampler.name, sampler);
}

export function samplerNamed(name: string): Sampler {
  return (
    samplers.get(name) ??
    refuse("job", `the job's sampler \`${name}\` is not known here`, "run it where its method was added")
  );
}

/** Simulates one chunk of a job, with pauses. */
export function chunkInSlices(job: OpenJob, index: number): Sliced<unknown> {
  return sampleChunk(samplerNamed(job.sampler), job, index);
}

/** Simulates one chunk of a job, on this thread and without a pause. The result depends on nothing else. */
export function runChunk(job: Job, index: number): ChunkSummary {
  const cure = "pass on what `execute` was given";
  if (!isObject(job) || !isObject(job.setup)) refuse("job", "this is no job", cure);
  const open = job as unknown as OpenJob;
  if (!(Number.isInteger(index) && index >= 0 && index < samplerNamed(open.sampler).chunks(open).count))
    refuse("index", `the job has no chunk ${index}`, cure);
  return complete(chunkInSlices(open, index)) as ChunkSummary;
}
