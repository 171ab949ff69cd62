import type { Setup } from "./setup.js";

export interface LawSizes {
  readonly count: number;
  readonly particles: number;
  readonly steps: number;
}

export interface Sizes {
  readonly steps: number;
  /** In a double loop, for each law. */
  readonly samples: number;
  /** Only in a double loop. */
  readonly laws?: LawSizes;
}

/** A coarser version of each sample, with the same start, shifted noise and likelihood. */
export interface Coupling {
  /** Its steps are this many times as long. */
  readonly ratio: number;
  /** Whether it is the mean over the law's two half-systems, as in Ben Rached et al.'s Algorithm 4. */
  readonly halves: boolean;
  /** Its solved law has this many nodes. */
  readonly nodes?: number;
  /** Whether the job's values are the differences themselves, as on a level of a multilevel sum. */
  readonly isCorrection?: boolean;
}

/** One term of a multilevel sum. All but the lowest are corrections. */
export interface Level extends Sizes {
  readonly coarse?: Coupling;
  /** In a weighted ensemble, how many of its steps make one of the coarsest grid. */
  readonly refinement?: number;
}

/** A batch of samples. Its chunks depend on nothing else, so any executor gives the same bits. */
export interface Job extends Level {
  readonly setup: Setup;
  /** A decimal string. */
  readonly seed: string;
  /** Samples use this stream of the seed, and laws the next. */
  readonly stream: number;
  /** The number of the first law, or of the first sample where there are no laws. */
  readonly first: number;
  /** A wish, which changes no bit. */
  readonly backend?: "native";
}

/** A job on its way to an executor, which finds its sampler by this name. */
export interface OpenJob extends Job {
  readonly sampler: string;
}

export const MAX_STEPS = 2 ** 24;
export const MAX_LAW_PARTICLES = 10_000_000;
/** 256 MB, for each thread. */
export const MAX_LAW_NUMBERS = 2 ** 25;
