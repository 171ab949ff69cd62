import type { Job, Sizes } from "../contract/job.js";
import type { Setup } from "../contract/setup.js";
import { isComplete, simulatorOf } from "../setup/simulator.js";
import { membersOf } from "./members.js";

/** What one law and one sample take, in particle-steps or in operations. */
export interface Effort {
  readonly law: number;
  readonly sample: number;
}

type Shape = Pick<Job, "steps" | "laws" | "coarse">;

export function workOf(setup: Setup, { steps, laws, coarse }: Shape): Effort {
  let [lawGrids, grids] = [0, 0];
  for (const { ratio, half } of membersOf(setup, coarse)) {
    grids += 1 / ratio;
    lawGrids += (half === undefined ? 1 : 0.5) / ratio;
  }
  return {
    law: laws ? laws.particles * laws.steps * lawGrids : 0,
    sample: isComplete(setup) ? 0 : (simulatorOf(setup).particles ?? 1) * steps * grids,
  };
}

/** What the steps of a path cost is mostly the kernel's; these are the operations around it. */
const [SAMPLE_OVERHEAD, LAW_STEP_OVERHEAD] = [1000, 12_000];

export function operationsOf(setup: Setup, shape: Shape): Effort {
  const simulator = simulatorOf(setup);
  const { law, sample, pair } = simulator.costs;
  const work = workOf(setup, shape);
  // A half-system has half the pairs.
  const share = shape.coarse?.halves ? (shape.coarse.ratio + 1) / (shape.coarse.ratio + 2) : 1;
  const pairs = share * pair * (shape.laws?.particles ?? simulator.particles ?? 0);
  return {
    law: work.law * (law + pairs) + LAW_STEP_OVERHEAD * (shape.laws?.steps ?? 0),
    sample: work.sample * (sample + pairs) + SAMPLE_OVERHEAD,
  };
}

export function totalOf({ law, sample }: Effort, { samples, laws }: Sizes): number {
  return (laws?.count ?? 1) * (law + samples * sample);
}

/** From a few milliseconds to a few dozen: long beside a message and a summary, and short beside the job. */
const [LEAST_CHUNK_OPERATIONS, MOST_CHUNK_OPERATIONS, USUAL_CHUNKS] = [6e7, 4e8, 64];
const MAX_CHUNK_LAWS = 256;
/** Each thread that gets a part of a law's paths must simulate that law, so parts are this much dearer than it. */
const PART_TO_LAW = 8;

/** The laws and the samples of one chunk. */
export interface Chunk {
  readonly firstLaw: number;
  readonly laws: number;
  readonly firstSample: number;
  readonly samples: number;
}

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
  const partSamples = isComplete(job.setup) ? job.samples : lanes * Math.ceil(partOperations / cost.sample / lanes);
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
