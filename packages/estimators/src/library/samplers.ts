import type { Sliced } from "@girsanov/sde";
import { refuse } from "../contract/checks.js";
import type { OpenJob } from "../contract/job.js";
import type { Sampler } from "../contract/sampler.js";
import { sampleChunk } from "../runtime/executors/executor.js";
import { importanceSampler } from "../sampling/sampler.js";

/** Apart from the methods, so that a worker thread need not load the planner and the controls. */
const samplers = new Map<string, Sampler>([[importanceSampler.name, importanceSampler]]);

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
