import { portableExp } from "@girsanov/rng";
import type { Totals } from "../../contract/sums.js";
import { type Statistics, statisticsOf } from "../../statistics/totals.js";

/** A correction's variance is taken to fall by no more than this from one level to the next. */
const FASTEST_FALL = 32;
const LEAST_DIFFERING_PAIRS = 10;

/** One level's part of a multilevel sum, in the unit of the lowest level's statistics. */
export interface Term {
  readonly stats: Statistics;
  readonly mean: number;
  /** Of one sample, over all laws. */
  readonly variance: number;
  /** The variance of `mean`. */
  readonly meanVariance: number;
}

/** Where too few pairs differ to tell, one that does is taken to differ by twice a large sample of the lowest level. */
export function unseenPairSquare({ kurtosis, innerVariance }: Statistics): number {
  return 4 * kurtosis * innerVariance || 0;
}

/** The lowest level comes first. */
export function termsOf(levels: readonly Totals[]): Term[] {
  const statistics = levels.map((totals) => statisticsOf(totals));
  const [base] = statistics;
  const units = statistics.map(({ hits, logUnit }) => (hits > 0 ? portableExp(logUnit - base.logUnit) : 0));
  const variances = statistics.map(
    ({ innerVariance, outerVariance }, l) => units[l] * units[l] * (innerVariance + outerVariance),
  );
  // The square of the pairs that carry a correction's variance.
  const pairs = statistics.map(({ hits, kurtosis }, l) =>
    l === 0 ? 0 : hits >= LEAST_DIFFERING_PAIRS ? kurtosis * variances[l] || 0 : unseenPairSquare(base),
  );
  return statistics.map((stats, l) => {
    const { samples, standardError, mean } = stats;
    const measured = units[l] * units[l] * standardError * standardError;
    // Pairs that seldom differ understate their variance, so the neighbours bound it, and two more such pairs are supposed.
    const floor = l === 0 ? 0 : Math.max(l > 1 ? variances[l - 1] / FASTEST_FALL : 0, variances[l + 1] || 0) / samples;
    const meanVariance = Math.max(measured, floor) + (2 * pairs[l]) / (samples * samples);
    return { stats, mean: units[l] * mean, variance: variances[l], meanVariance };
  });
}

/** The statistics of the whole sum. Its degrees of freedom are Welch and Satterthwaite's. */
export function sumOf(terms: readonly Term[]): Statistics {
  const total = (part: (term: Term) => number): number => terms.reduce((sum, term) => sum + part(term), 0);
  const variance = total(({ meanVariance }) => meanVariance);
  const spread = total(
    ({ meanVariance, stats }) => (meanVariance / variance) * (meanVariance / variance / stats.degrees),
  );
  return {
    ...terms[0].stats,
    mean: total(({ mean }) => mean),
    standardError: Math.sqrt(variance),
    degrees: variance === 0 ? terms[0].stats.degrees : Math.floor(1 / spread),
    fault: terms.find(({ stats }) => stats.fault)?.stats.fault,
    diverged: total(({ stats }) => stats.diverged),
  };
}
