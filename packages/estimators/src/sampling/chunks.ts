import type { Job } from "../contract/job.js";
import { simulatorOf } from "../setup/simulator.js";
import type { Chunk } from "./chunk.js";
import { operationsOf, totalOf } from "./cost.js";
import { sampleKindOf } from "./kinds.js";

/** From a few milliseconds to a few dozen: long beside a message and a summary, and short beside the job. */
const [LEAST_CHUNK_OPERATIONS, MOST_CHUNK_OPERATIONS, USUAL_CHUNKS] = [6e7, 4e8, 64];
const MAX_CHUNK_LAWS = 256;
/** Each thread that gets a part of a law's paths must simulate that law, so parts are this much dearer than it. */
const PART_TO_LAW = 8;

/** A job's chunks: several whole laws each, or a part of one law's samples. */
export function chunksOf(job: Job): { readonly count: number; readonly at: (index: number) => Chunk } {
  const simulator = simulatorOf(job.setup);
  const cost = operationsOf(job.setup, job);
  const laws = job.laws?.count ?? 1;
  const operations = Math.min(
    Math.max(totalOf(cost, job) / USUAL_CHUNKS, LEAST_CHUNK_OPERATIONS),
    MOST_CHUNK_OPERATIONS,
  );
  const partOperations = Math.max(operations, laws < PART_TO_LAW ? 0 : PART_TO_LAW * cost.law);
  const lanes = (simulator.particles ?? 1) > 128 ? 1 : 16;
  const partSamples = sampleKindOf(job.setup).hasOwnPaths
    ? lanes * Math.ceil(partOperations / cost.sample / lanes)
    : job.samples;
  const parts = Math.ceil(job.samples / partSamples);
  const together = Math.max(
    1,
    Math.min(Math.floor(operations / (cost.law + job.samples * cost.sample)), MAX_CHUNK_LAWS),
  );
  return {
    count: Math.ceil(laws / together) * parts,
    at(index) {
      const [law, sample] = [Math.floor(index / parts) * together, (index % parts) * partSamples];
      return {
        firstLaw: job.laws ? job.first + law : 0,
        laws: Math.min(together, laws - law),
        firstSample: job.laws ? sample : job.first + sample,
        samples: Math.min(partSamples, job.samples - sample),
      };
    },
  };
}
