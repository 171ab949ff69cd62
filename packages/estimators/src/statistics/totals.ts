import { portableExp } from "@girsanov/rng";
import type { Setup } from "../contract/setup.js";
import type { Sizes } from "../contract/job.js";
import type { ChunkSummary, Group, Tally, Totals } from "../contract/sums.js";
import { EMPTY_GROUP, mergeGroups } from "./group.js";
import { areParted, gridsAgree, stepsAgree } from "./probes.js";
import { mergeReadings } from "./readings.js";
import { mergeLargest } from "./tail.js";
import { EMPTY_TALLY, kurtosis, logMean, merge, rescaled, single, variance } from "./tally.js";

export const EMPTY_TOTALS: Totals = {
  closed: EMPTY_GROUP,
  open: EMPTY_GROUP,
  lawMeans: EMPTY_TALLY,
  lawDifferences: EMPTY_TALLY,
  lawVariances: EMPTY_TALLY,
  largest: [],
  largestWeights: [],
};

/** Chunks must come in the order of their indices. */
export function addChunk(totals: Totals, summary: ChunkSummary, { samples, laws }: Sizes): Totals {
  let { closed, open, lawMeans, lawDifferences, lawVariances } = totals;
  for (const group of summary.groups) {
    open = mergeGroups(open, group);
    if (!laws || open.values.count < samples) continue;
    const { values, differences } = open;
    lawMeans = merge(lawMeans, single(values.mean, values.scale));
    lawDifferences = merge(lawDifferences, single(differences.mean, differences.scale));
    if (samples > 1) lawVariances = merge(lawVariances, single(variance(values), 2 * values.scale));
    [closed, open] = [mergeGroups(closed, open), EMPTY_GROUP];
  }
  return {
    closed,
    open,
    lawMeans,
    lawDifferences,
    lawVariances,
    largest: mergeLargest(totals.largest, summary.largest),
    largestWeights: mergeLargest(totals.largestWeights, summary.largestWeights),
    ...((totals.fault ?? summary.fault) && { fault: totals.fault ?? summary.fault }),
    ...(summary.readings && { readings: mergeReadings(totals.readings, summary.readings) }),
  };
}

/** What totals say, in units of the mean size of a weighted sample, which is the estimate unless its sign changes. */
export interface Statistics extends Pick<Group, "hits" | "diverged" | "coarseDiverged"> {
  readonly fault: Totals["fault"];
  readonly samples: number;
  readonly laws: number;
  /** The unit's log; 0 with no hits. */
  readonly logUnit: number;
  readonly mean: number;
  /** From the scatter of the laws' means if there are several, and of the samples otherwise. */
  readonly standardError: number;
  readonly degrees: number;
  /** V₂ and V₁ of Ben Rached et al. (2024), eq. (54): of a sample given its law, and of its mean over laws. */
  readonly innerVariance: number;
  readonly outerVariance: number;
  /** The mean of fine less coarse, and its standard error. */
  readonly difference: number;
  readonly differenceError: number;
  /** The mean size of fine less coarse, and its standard error; NaN for sums that were stored without it. */
  readonly distance: number;
  readonly distanceError: number;
  /** The parts of the differences' variance, like the values'. */
  readonly differenceVariance: { readonly inner: number; readonly outer: number };
  readonly kurtosis: number;
  readonly differenceKurtosis: number;
  /** Whether the fine and coarse paths end in roughly the same place; true without coarse ones. */
  readonly gridsAgree: boolean;
  /** Whether single steps are alike on both, without which the grids do not agree. */
  readonly stepsAgree: boolean;
  /** Whether the dynamics part the fine and coarse paths, however short the step. */
  readonly areParted: boolean;
  readonly effectiveSampleSize: number;
  /** The log of the second moment that a sample would have with no control. */
  readonly logPlainSquare: number;
}

/** `setup` is that of a pilot, whose coarse paths may go astray of its control. */
export function statisticsOf(totals: Totals, setup?: Setup): Statistics {
  const laws = totals.lawMeans.count;
  const group = laws > 0 ? totals.closed : totals.open;
  const samples = group.values.count;
  const logUnit = group.hits > 0 ? logMean(group.sizes) : 0;
  const [values, sizes] = [rescaled(group.values, logUnit), rescaled(group.sizes, logUnit)];
  const units = laws > 1 ? rescaled(totals.lawMeans, logUnit) : values;
  const differences = rescaled(laws > 1 ? totals.lawDifferences : group.differences, logUnit);
  const innerVariance =
    totals.lawVariances.count > 0 ? portableExp(logMean(totals.lawVariances) - 2 * logUnit) : variance(values);
  const innerDifference = variance(rescaled(group.differences, logUnit));
  const distances = group.distances && rescaled(group.distances, logUnit);
  const betweenLaws = (means: Tally, inner: number): number =>
    laws > 1 ? Math.max(0, variance(means) - (inner * laws) / samples) : 0;
  const [areStepsAlike, isParted] = [stepsAgree(group.probes, samples), areParted(group.probes, samples)];
  // Beside a boundary, pairs part even on short steps.
  const isAstray = setup?.control !== undefined && (isParted || setup.scheme === "matched");
  return {
    fault: totals.fault,
    samples,
    laws,
    logUnit,
    hits: group.hits,
    diverged: totals.closed.diverged + totals.open.diverged,
    coarseDiverged: group.coarseDiverged,
    mean: group.sizes.mean > 0 ? group.values.mean / group.sizes.mean : 0,
    standardError: Math.sqrt(variance(units) / units.count),
    degrees: units.count - 1,
    innerVariance,
    outerVariance: betweenLaws(units, innerVariance),
    difference: differences.mean,
    differenceError: Math.sqrt(variance(differences) / differences.count),
    distance: distances ? distances.mean : NaN,
    distanceError: distances ? Math.sqrt(variance(distances) / samples) : NaN,
    differenceVariance: { inner: innerDifference, outer: betweenLaws(differences, innerDifference) },
    kurtosis: kurtosis(group.values),
    differenceKurtosis: kurtosis(group.differences),
    gridsAgree: group.coarseDiverged === 0 && gridsAgree(group.probes, samples, isAstray) && areStepsAlike,
    stepsAgree: areStepsAlike,
    areParted: isParted,
    effectiveSampleSize: group.hits > 0 ? samples / (1 + sizes.squares / samples) : 0,
    logPlainSquare: logMean(group.plainSquares) - 2 * logUnit,
  };
}
