import type { Simulator, Sliced } from "@girsanov/sde";
import type { Job } from "../contract/job.js";
import type { Setup, Splitting } from "../contract/setup.js";
import type { Group } from "../contract/sums.js";
import { replicaSimulator } from "../setup/scored.js";
import type { Statistics } from "../statistics/totals.js";
import { pathsPerReplica, replicaSamples } from "../subset/replicas.js";
import type { Chunk, Gathered } from "./chunk.js";
import { weightedParticles } from "./complete.js";
import { decoupledPaths } from "./decoupled.js";

/** What one sample is. The first two are the ways of dos Reis, Smith and Tankov, section 3, to control a limit. */
export interface SampleKind {
  /** The name of the method that samples so on one level. */
  method(needsLaw: boolean): string;
  /** The paths that one sample simulates, and how many of them it averages. */
  readonly paths: { readonly simulated: number; readonly averaged: number };
  /** Whether paths are simulated beside each law. Otherwise the samples cost nothing beyond the law. */
  readonly hasOwnPaths: boolean;
  /** The samples of one law of these particles, where `samples` were asked for. */
  samplesPerLaw(samples: number, particles: number): number;
  /** What the option `samples` counts. */
  countOf(stats: Statistics): number;
  /** A chunk's samples in the law of this number. */
  sample(job: Job, chunk: Chunk, law: number, gathered: Gathered): Sliced<Group>;
}

const ONE_PATH = { simulated: 1, averaged: 1 };

/** Controlled paths move in an uncontrolled law. A problem that has no law is the trivial case. */
const DECOUPLED: SampleKind = {
  method: (needsLaw) => (needsLaw ? "double-loop" : "single"),
  paths: ONE_PATH,
  hasOwnPaths: true,
  samplesPerLaw: (samples) => samples,
  countOf: ({ samples, laws }) => samples / Math.max(1, laws),
  sample: decoupledPaths,
};

/** The law's own particles are controlled and weighted, and are the samples. */
const COMPLETE: SampleKind = {
  method: () => "complete",
  paths: ONE_PATH,
  hasOwnPaths: false,
  samplesPerLaw: (_, particles) => particles,
  countOf: ({ laws }) => laws,
  sample: weightedParticles,
};

/** Each sample is an independent replica of splitting, whose paths move in the law as decoupled ones do. */
function replicas(setup: Setup, splitting: Splitting): SampleKind {
  const draw: Simulator["samples"] = (options, companions = []) =>
    replicaSamples(replicaSimulator(setup, splitting), splitting, options, companions);
  return {
    ...DECOUPLED,
    method: () => "splitting",
    paths: { simulated: pathsPerReplica(splitting), averaged: splitting.chains },
    sample: (...args) => decoupledPaths(...args, draw),
  };
}

export function sampleKindOf(setup: Setup): SampleKind {
  if (setup.splitting) return replicas(setup, setup.splitting);
  return setup.problem && setup.complete ? COMPLETE : DECOUPLED;
}
