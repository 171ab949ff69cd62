// Thresholds are placed by inverting what is known of the tail curve. It is read in √(−log P), in which a normal tail is
// nearly straight.
import { portableExp } from "@girsanov/rng";
import type { Ladder } from "../../contract/inquiry.js";

/** The log of the chance of lying above a threshold. In a list the thresholds rise, and the logs do not. */
export interface Point {
  readonly at: number;
  readonly log: number;
}

/** A cover begins where the chance is e to this times the quantile's, and so does the ladder. */
export const LOG_COVER = 1.4;
/** The logs, over the quantile's, of the chances that show the curve far from it. */
const FAR = [LOG_COVER, 1, -1.5, -2.2, -3, -4];
/** Rungs near the quantile are this far apart in the log at most, and their gaps grow by the second number at each. */
const [WIDEST, GROWTH, NEAR_RUNGS] = [0.01, 0.25, 15];
const LOG_SPLIT = 0.35;
/** An end of the curve is continued along its chord over this much of the log. */
const LOG_CHORD = 1.5;
const PIECES = 24;

/** For a formula of which nothing is known. */
const DECADES = [1e-6, 1e-4, 0.01, 1, 100, 1e4, 1e6, 1e9, 1e12, 1e16, 1e24, 1e40];

const depthOf = (log: number): number => Math.sqrt(Math.max(-log, 0));
const sorted = (values: readonly number[]): number[] =>
  [...new Set(values.filter(Number.isFinite))].sort((a, b) => a - b);

/** The threshold with this log of a chance. */
export function thresholdAt(points: readonly Point[], log: number): number {
  const next = points.findIndex((point) => point.log <= log);
  const inwards = next === 0 ? points : points.toReversed();
  const [a, b] =
    next > 0
      ? [points[next - 1], points[next]]
      : [inwards[0], inwards.find((point) => Math.abs(point.log - inwards[0].log) >= LOG_CHORD) ?? inwards.at(-1)!];
  const part = (depthOf(log) - depthOf(a.log)) / (depthOf(b.log) - depthOf(a.log));
  if (Number.isFinite(part)) return a.at + part * (b.at - a.at);
  return next > 0 ? a.at : a.at + (next === 0 ? -1 : 1) * (Math.abs(b.at - a.at) || Math.abs(a.at) || 1);
}

/** One with no idea of the quantile. */
export function ladderOf(rungs: readonly number[]): Ladder {
  return { rungs: sorted(rungs), splits: [], isAtom: false };
}

export const WIDE = ladderOf([0, ...DECADES, ...DECADES.map((size) => -size)]);

/** With one cell cut into pieces, and the few rungs on either side of it. */
export function zoomed({ rungs }: Ladder, cell: number, kept: readonly number[]): Ladder {
  const [low, high] = [rungs[cell], rungs[cell + 1]];
  const pieces = Array.from({ length: PIECES }, (_, k) => low + ((high - low) * k) / PIECES);
  return ladderOf([...rungs.slice(Math.max(cell - PIECES / 2, 0), cell + PIECES / 2), ...pieces, ...kept]);
}

/** One that is fine enough to find the quantile to within `allowed`. It begins no lower than `from`, and has the `kept` rungs. */
export function ladderAround(
  points: readonly Point[],
  logTail: number,
  allowed: (at: number) => number,
  from: number,
  kept: readonly number[] = [],
): Ladder {
  const at = (log: number): number => thresholdAt(points, logTail + log);
  const finest = Math.min(WIDEST, (LOG_SPLIT * allowed(at(0))) / (3 * (at(-LOG_SPLIT) - at(LOG_SPLIT))) || WIDEST);
  const near = Array.from({ length: 2 * NEAR_RUNGS + 1 }, (_, k) => {
    const rise = portableExp(GROWTH * (k - NEAR_RUNGS));
    return (finest * (rise - 1 / rise)) / (2 * GROWTH);
  });
  const above = (log: number): number => points.findLast((point) => point.log >= logTail + log)?.at ?? at(log);
  const below = (log: number): number => points.find((point) => point.log < logTail + log)?.at ?? at(log);
  const splits = [above(LOG_SPLIT), above(0), below(0), below(-LOG_SPLIT)].map((split) => Math.max(split, from));
  const rungs = sorted([...[...near, ...FAR].map(at), ...splits, ...kept].map((rung) => Math.max(rung, from)));
  return { rungs, splits: splits.sort((a, b) => a - b), isAtom: false };
}
