import { portableExp } from "@girsanov/rng";
import type { Tally, Totals } from "../../contract/sums.js";
import { type Means, placeOf, type Signed } from "../../ensemble/sums.js";
import { EMPTY_TALLY, logMean, merge } from "../../statistics/tally.js";

/** The relative change of a mean by which a formula of means is differentiated. */
const NUDGE = 1e-6;

/** A formula of the means over replicas. The means come first, since the mean of a ratio would be biased. */
export interface Figure extends Signed {
  /** For each batch, how far its own means would move the figure to first order, over the figure's size. */
  readonly influences: readonly number[];
  /** The replicas in each batch. */
  readonly counts: readonly number[];
}

export function figureOf({ batches = [] }: Totals, formula: (means: Means) => Signed, hasError = true): Figure {
  const pooled = batches.reduce(
    (all: readonly Tally[], batch) => batch.map((sum, k) => merge(all[k] ?? EMPTY_TALLY, sum)),
    [],
  );
  const means = pooled.map((sum) => ({ log: logMean(sum), sign: Math.sign(sum.mean) }));
  const read = new Set<number>();
  const valueWith = (nudged: number): Signed =>
    formula((window, sum) => {
      const at = placeOf(window, sum);
      const mean = means[at] ?? { log: -Infinity, sign: 0 };
      if (mean.sign !== 0) read.add(at);
      return at === nudged ? { ...mean, log: mean.log + NUDGE } : mean;
    });
  const value = valueWith(-1);
  const influences = batches.map(() => 0);
  for (const at of hasError && Number.isFinite(value.log) ? [...read] : []) {
    const moved = valueWith(at);
    const slope = (moved.sign * portableExp(moved.log - value.log) - value.sign) / NUDGE;
    batches.forEach((batch, k) => {
      const ratio = Math.sign(batch[at].mean) * means[at].sign * portableExp(logMean(batch[at]) - means[at].log);
      influences[k] += slope * (ratio - 1);
    });
  }
  return { ...value, influences, counts: batches.map(([{ count }]) => count) };
}

/** A figure's size in units of exp(`logUnit`). */
const sizeIn = ({ log }: Figure, logUnit: number): number => portableExp(log - logUnit);

export const valueIn = (figure: Figure, logUnit: number): number => figure.sign * sizeIn(figure, logUnit);

/** The standard error of Σ factor·figure, for figures of the same replicas, in units of exp(`logUnit`). */
export function standardErrorOf(
  terms: readonly (readonly [factor: number, figure: Figure])[],
  logUnit: number,
): number {
  const { counts } = terms[0][1];
  const squares = counts.reduce((sum, count, k) => {
    const influence = terms.reduce(
      (all, [factor, figure]) => all + factor * sizeIn(figure, logUnit) * figure.influences[k],
      0,
    );
    return sum + count * influence * influence;
  }, 0);
  return Math.sqrt(squares / (counts.length - 1) / counts.reduce((sum, count) => sum + count, 0));
}

/** The first figure less the second, which is of the same replicas, with the standard error of that. */
export function differenceOf(first: Figure, second: Figure, logUnit = first.log): { gap: number; error: number } {
  return {
    gap: valueIn(first, logUnit) - valueIn(second, logUnit),
    error: standardErrorOf(
      [
        [1, first],
        [-1, second],
      ],
      logUnit,
    ),
  };
}
