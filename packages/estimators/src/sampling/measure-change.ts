import type { Sliced } from "@girsanov/sde";
import type { Job } from "../contract/job.js";
import type { Setup } from "../contract/setup.js";
import type { Group } from "../contract/sums.js";
import type { Statistics } from "../statistics/totals.js";
import type { Chunk, Gathered } from "./chunk.js";
import { weightedParticles } from "./complete.js";
import { decoupledPaths } from "./decoupled.js";

/** What a control steers in a McKean–Vlasov limit: the two ways of dos Reis, Smith and Tankov, section 3. */
export interface MeasureChange {
  /** The name of the method that samples so, in simulated laws and on one level. */
  readonly method: string;
  /** Whether paths are simulated beside each law. Otherwise the samples cost nothing beyond the law. */
  readonly hasOwnPaths: boolean;
  /** The samples of one law of these particles, where `samples` were asked for. */
  samplesPerLaw(samples: number, particles: number): number;
  /** What the option `samples` counts. */
  countOf(stats: Statistics): number;
  /** A chunk's samples in the law of this number. */
  sample(job: Job, chunk: Chunk, law: number, gathered: Gathered): Sliced<Group>;
}

/** Controlled paths move in an uncontrolled law. A problem that has no law is the trivial case. */
const DECOUPLED: MeasureChange = {
  method: "double-loop",
  hasOwnPaths: true,
  samplesPerLaw: (samples) => samples,
  countOf: ({ samples, laws }) => samples / Math.max(1, laws),
  sample: decoupledPaths,
};

/** The law's own particles are controlled and weighted, and are the samples. */
const COMPLETE: MeasureChange = {
  method: "complete",
  hasOwnPaths: false,
  samplesPerLaw: (_, particles) => particles,
  countOf: ({ laws }) => laws,
  sample: weightedParticles,
};

export function measureChangeOf(setup: Setup): MeasureChange {
  return setup.problem && setup.complete ? COMPLETE : DECOUPLED;
}
