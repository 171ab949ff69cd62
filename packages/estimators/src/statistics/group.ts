import type { Fault } from "@girsanov/sde";
import { EMPTY_TALLY, merge, type Tally } from "./tally.js";
import { mergeProbes, NO_PROBES, type ProbeSums } from "./probes.js";

/** Weighted samples of one law, or of a problem that has none. */
export interface Group {
  readonly values: Tally;
  /** Of the values' sizes. */
  readonly sizes: Tally;
  /** Of each value less its coarse version. */
  readonly differences: Tally;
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

/** What one chunk returns: small, plain and mergeable. */
export interface ChunkSummary {
  readonly groups: readonly Group[];
  /** The logs of the largest sizes. */
  readonly largest: readonly number[];
  /** Those of the largest likelihoods, in a complete measure change. */
  readonly largestWeights: readonly number[];
  /** Where one of the samples that diverged did so. */
  readonly fault?: Fault;
}

export const EMPTY_GROUP: Group = {
  values: EMPTY_TALLY,
  sizes: EMPTY_TALLY,
  differences: EMPTY_TALLY,
  plainSquares: EMPTY_TALLY,
  weights: EMPTY_TALLY,
  hits: 0,
  diverged: 0,
  coarseDiverged: 0,
  probes: NO_PROBES,
};

export function mergeGroups(a: Group, b: Group): Group {
  return {
    values: merge(a.values, b.values),
    sizes: merge(a.sizes, b.sizes),
    differences: merge(a.differences, b.differences),
    plainSquares: merge(a.plainSquares, b.plainSquares),
    weights: merge(a.weights, b.weights),
    hits: a.hits + b.hits,
    diverged: a.diverged + b.diverged,
    coarseDiverged: a.coarseDiverged + b.coarseDiverged,
    probes: mergeProbes(a.probes, b.probes),
  };
}
