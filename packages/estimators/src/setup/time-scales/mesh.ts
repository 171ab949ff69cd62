import type { TimeMap } from "@girsanov/sde/internal";

// Steps equidistribute 1/ℓ(t), where ℓ is the local time scale: the least, over all features, of the feature's scale
// plus the distance to it. So steps grow geometrically away from a feature. ∫dt/ℓ counts the scales in a span.

/** From `from` to `to`, something changes within a time of `scale`. */
export interface Feature {
  readonly from: number;
  readonly to: number;
  readonly scale: number;
}

export interface Mesh {
  /** Absent where steps of one length do about as well. */
  readonly timeMap?: TimeMap;
  /** Multiples of this many steps have every switch among their times. */
  readonly gridUnit: number;
  readonly leastSteps: number;
}

export const STEPS_PER_SCALE = 4;
/** The horizon counts as at least this many scales. */
export const LEAST_SCALES = 8;
/** Steps are graded where that saves this factor. */
const LEAST_GAIN = 3;
/** ℓ is taken as constant while it changes by less than this factor. */
const PIECE_RATIO = 1.15;
/** A unit of the grid holds at most this many scales, unless that takes more than so many units. */
const [UNIT_SCALES, MOST_UNITS] = [4, 64];

/** Many steps of a shorter scale would be lost in the rounding of the time. */
export function leastScale(time: number, horizon: number): number {
  return 1e-9 * time + 1e-15 * horizon;
}

/** The ends of all features, with ℓ at each, and the least scale of the features that cover each gap. */
function envelope(
  features: readonly Feature[],
  knots: readonly number[],
  longest: number,
): Record<"ends" | "atEnds" | "inGaps", Float64Array> {
  const ends = Float64Array.from(new Set([...knots, ...features.flatMap(({ from, to }) => [from, to])])).sort();
  const numbers = new Map(Array.from(ends, (end, i) => [end, i]));
  const [atEnds, inGaps] = [0, 1].map(() => ends.map(() => longest));
  for (const { from, to, scale } of features) {
    const floored = Math.max(scale, leastScale(to, knots.at(-1)!));
    for (let i = numbers.get(from)!; ends[i] <= to; i++) {
      atEnds[i] = Math.min(atEnds[i], floored);
      if (ends[i] < to) inGaps[i] = Math.min(inGaps[i], floored);
    }
  }
  for (let i = 1; i < ends.length; i++) atEnds[i] = Math.min(atEnds[i], atEnds[i - 1] + (ends[i] - ends[i - 1]));
  for (let i = ends.length - 2; i >= 0; i--) atEnds[i] = Math.min(atEnds[i], atEnds[i + 1] + (ends[i + 1] - ends[i]));
  return { ends, atEnds, inGaps };
}

/** The end of a piece of nearly constant ℓ, and the scales from the knot before it. */
type Piece = { time: number; scales: number };

/** The pieces between each knot and the next. */
function piecesOf(features: readonly Feature[], knots: readonly number[], longest: number): Piece[][] {
  const { ends, atEnds, inGaps } = envelope(features, knots, longest);
  const spans: Piece[][] = [];
  let [scales, held] = [0, NaN];
  for (let i = 0; i + 1 < ends.length; i++) {
    if (ends[i] === knots[spans.length]) {
      spans.push([]);
      [scales, held] = [0, NaN];
    }
    const [start, end, pieces] = [ends[i], ends[i + 1], spans.at(-1)!];
    const scaleAt = (t: number): number => Math.min(inGaps[i], atEnds[i] + (t - start), atEnds[i + 1] + (end - t));
    for (let time = start; time < end;) {
      const endOfFlat = scaleAt(time) === inGaps[i] ? end - (inGaps[i] - atEnds[i + 1]) : time;
      const reached = Math.max(time + scaleAt(time) / 8, endOfFlat);
      const next = end - reached < scaleAt(end) / 16 ? end : reached;
      const scale = scaleAt((time + next) / 2);
      scales += (next - time) / scale;
      if (Math.max(scale / held, held / scale) < PIECE_RATIO) pieces.pop();
      else held = scale;
      pieces.push({ time: (time = next), scales });
    }
  }
  return spans;
}

/** `switches` rise, inside the horizon. `longest` is the scale far from all features. */
export function meshOf(
  horizon: number,
  features: readonly Feature[],
  switches: readonly number[],
  longest = horizon / LEAST_SCALES,
): Mesh {
  const shortest = features.reduce((least, { scale }) => Math.min(least, scale), horizon / LEAST_SCALES);
  const finer = features.filter(({ scale }) => scale < longest);
  const spans = piecesOf(finer, [0, ...switches, horizon], longest);
  const counts = spans.map((pieces) => pieces.at(-1)!.scales);
  const total = counts.reduce((sum, count) => sum + count);
  if (switches.length === 0 && horizon / shortest < LEAST_GAIN * total)
    return { gridUnit: 1, leastSteps: (STEPS_PER_SCALE * horizon) / shortest };

  const perUnit = switches.length === 0 ? total : Math.max(UNIT_SCALES, total / MOST_UNITS);
  const units = counts.map((count) => Math.ceil(count / perUnit - 1e-9) || 1);
  const gridUnit = units.reduce((sum, count) => sum + count);
  const [parts, times] = [[0], [0]];
  let before = 0;
  spans.forEach((pieces, k) => {
    for (const { time, scales } of pieces) {
      const part = (before + units[k] * (scales / counts[k])) / gridUnit;
      // A piece too short to move the part is joined to the one before it.
      if (part === parts.at(-1)) times[times.length - 1] = time;
      else [parts[parts.length], times[times.length]] = [part, time];
    }
    before += units[k];
  });
  return { timeMap: { parts, times }, gridUnit, leastSteps: STEPS_PER_SCALE * total * (1 - 1e-9) };
}
