// What is kept of samples. Checkpoints store these as they are, so they are a part of the checkpoint's format.
import type { Fault } from "@girsanov/sde";

/**
 * The count, mean and sums of powers of deviations of some numbers, in units of exp(`scale`).
 * The unit follows the largest number, so nothing under- or overflows and there is no floor.
 */
export interface Tally {
  readonly count: number;
  readonly scale: number;
  readonly mean: number;
  readonly squares: number;
  readonly cubes: number;
  readonly fourths: number;
}

/**
 * Sums over coupled samples of what the observable turns on. An observable can agree on two grids that are both far
 * off, as when both explode or every path hits; these then do not.
 */
export interface ProbeSums {
  /** For each comparison's margin: Σ fine, Σ coarse, Σ|fine|, Σ|coarse|. */
  readonly margins: readonly (readonly number[])[];
  /** The same for each state. */
  readonly inputs: readonly (readonly number[])[];
  /** The same for each of the `stepProbes`, and then Σ|fine − coarse|. Not every kind of sample has them. */
  readonly steps?: Readonly<Record<"rises" | "early" | "late" | "moves", readonly (readonly number[])[]>>;
}

/** Weighted samples of one law, or of a problem that has none. */
export interface Group {
  readonly values: Tally;
  /** Of the values' sizes. */
  readonly sizes: Tally;
  /** Of each value less its coarse version. */
  readonly differences: Tally;
  /** Of the differences' sizes, where there are any. */
  readonly distances?: Tally;
  /** Of G²·weight, whose mean is the second moment that plain sampling would have. */
  readonly plainSquares: Tally;
  /** Of the particles' likelihoods, in a complete measure change. */
  readonly weights: Tally;
  /** The samples that are not zero. */
  readonly hits: number;
  /** Samples that turned NaN or infinite. They stand as zeros in the tallies, which then mean nothing. */
  readonly diverged: number;
  readonly coarseDiverged: number;
  readonly probes: ProbeSums;
}

/** The weighted samples of one observable, in units of exp(`scale`). */
export interface ReadingSums {
  readonly scale: number;
  /** By batch. */
  readonly sums: readonly number[];
  /** Of all sizes, and of their squares. */
  readonly size: number;
  readonly square: number;
  readonly diverged: number;
  /** The logs of the largest sizes, if it is watched. */
  readonly largest: readonly number[];
}

/**
 * The observable and the further ones. Samples, or whole laws, are dealt to a few dozen batches by their numbers, so the
 * batches of jobs on one stream match, and their scatter gives the error of any formula of the means.
 */
export interface Readings {
  /** The samples in each batch. */
  readonly counts: readonly number[];
  readonly each: readonly ReadingSums[];
}

/** What one chunk returns: small, plain and mergeable. */
export interface ChunkSummary {
  readonly groups: readonly Group[];
  /** The logs of the largest sizes. */
  readonly largest: readonly number[];
  /** Those of the largest likelihoods, in a complete measure change. */
  readonly largestWeights: readonly number[];
  /** Where one of the samples that diverged did so. */
  readonly fault?: Fault;
  /** In a weighted ensemble, each replica's sums. */
  readonly replicas?: readonly (readonly Tally[])[];
  readonly readings?: Readings;
}

/** All that is kept of the chunks so far. Its size does not grow with them. */
export interface Totals extends Pick<ChunkSummary, "fault" | "readings"> {
  /** The samples of all finished laws. */
  readonly closed: Group;
  /** Those of the law in progress, or all of them where there are no laws. */
  readonly open: Group;
  /** Over the finished laws: each one's mean, mean difference and variance. */
  readonly lawMeans: Tally;
  readonly lawDifferences: Tally;
  readonly lawVariances: Tally;
  readonly largest: readonly number[];
  readonly largestWeights: readonly number[];
  /** In a weighted ensemble, the sums of its replicas, which are dealt to a few dozen batches in turn. */
  readonly batches?: readonly (readonly Tally[])[];
}
