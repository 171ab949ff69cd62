import { portableExp } from "@girsanov/rng";
import { read, type Reading, type Totals } from "../sampling/totals.js";

/** A correction's variance is taken to fall by no more than this from one level to the next. */
const FASTEST_FALL = 32;

/** One level's part of a multilevel sum, in the unit of the lowest level's reading. */
export interface Term {
  readonly reading: Reading;
  readonly mean: number;
  /** Of one sample, over all laws. */
  readonly variance: number;
  /** The variance of `mean`. */
  readonly meanVariance: number;
}

/** The lowest level comes first. */
export function termsOf(levels: readonly Totals[]): Term[] {
  const readings = levels.map(read);
  const [base] = readings;
  let below = 0;
  return readings.map((reading, l) => {
    const unit = reading.hits > 0 ? portableExp(reading.logUnit - base.logUnit) : 0;
    const square = unit * unit;
    const variance = square * (reading.innerVariance + reading.outerVariance);
    // Pairs that seldom differ understate their variance, and pairs that all agree do not show that the next one would.
    const floor = below / FASTEST_FALL / reading.samples;
    const unseen = l > 0 && base.innerVariance > 0 ? (0.5 * (1 + base.innerVariance)) / reading.samples : 0;
    below = l > 0 ? variance : 0;
    const measured = square * reading.standardError * reading.standardError;
    return { reading, mean: unit * reading.mean, variance, meanVariance: Math.max(measured, floor) + unseen * unseen };
  });
}

/** The reading of the whole sum. Its degrees of freedom are Welch and Satterthwaite's. */
export function sumOf(terms: readonly Term[]): Reading {
  const total = (part: (term: Term) => number): number => terms.reduce((sum, term) => sum + part(term), 0);
  const variance = total(({ meanVariance }) => meanVariance);
  const spread = total(
    ({ meanVariance, reading }) => (meanVariance / variance) * (meanVariance / variance / reading.degrees),
  );
  return {
    ...terms[0].reading,
    mean: total(({ mean }) => mean),
    standardError: Math.sqrt(variance),
    degrees: variance === 0 ? terms[0].reading.degrees : Math.floor(1 / spread),
    diverged: total(({ reading }) => reading.diverged),
  };
}
