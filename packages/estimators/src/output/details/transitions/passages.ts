import { dot, type Moments, momentsOf, range } from "../series.js";

/** A time, and then one or two coordinates. Paths with a common past share its points. */
export type Point = readonly number[];

/** A path up to its arrival. Its weight is its part of the answer, in any unit. */
export interface Trace {
  readonly weight: number;
  readonly points: readonly Point[];
}

/** The last part of a trace, from the basin on. */
export interface Passage extends Trace {
  /** Those that left the basin as one walker have one number, from 0 on. Families are taken to be independent. */
  readonly family: number;
  /** Where it last crossed each of some lines across its way, from its first point to its last. */
  readonly stages: readonly Point[];
  /** The stages' coordinates, over their scales. */
  readonly places: readonly number[];
}

const [STAGES, MOST_RELATIVES] = [12, 6];
/** A basin is no wider than this part of a coordinate's range, even where typical paths roam. */
const WIDEST_BASIN = 0.1;

/** Multiples of the golden ratio, which serve as uniform numbers. */
export const evenFraction = (k: number): number => ((k + 1) * 0.618033988749895) % 1;

/** Each coordinate's spread over these paths. */
function scalesOf(traces: readonly Trace[], basin: readonly Moments[]): number[] {
  const weights = traces.map(({ weight }) => weight);
  return basin.map(({ mean }, k) => {
    const reaches = traces.map(({ points }) =>
      points.reduce((most, p) => Math.max(most, Math.abs(p[k + 1] - mean)), 0),
    );
    return momentsOf(reaches, weights).mean || 1;
  });
}

/** The lines are at right angles to the chord from the basin to the path's own end. */
function stagesOf(points: readonly Point[], basin: readonly Moments[], scales: readonly number[]): Point[] {
  const offsetOf = (point: Point): number[] => basin.map(({ mean }, k) => (point[k + 1] - mean) / scales[k]);
  const chord = offsetOf(points.at(-1)!);
  const progress = points.map((point) => dot(offsetOf(point), chord) / dot(chord, chord));
  const between = range(STAGES - 1).map((stage) => {
    const level = (stage + 1) / STAGES;
    const before = progress.findLastIndex((value) => value < level);
    if (before < 0) return points[0];
    const part = (level - progress[before]) / (progress[before + 1] - progress[before]);
    return points[before].map((value, k) => value + part * (points[before + 1][k] - value));
  });
  return [points[0], ...between, points.at(-1)!];
}

/** The sums of a value over each family. */
export function byFamily<T extends Pick<Passage, "family">>(
  members: readonly T[],
  valueOf: (member: T, k: number) => number,
): number[] {
  const sums = new Array<number>(1 + Math.max(-1, ...members.map(({ family }) => family))).fill(0);
  members.forEach((member, k) => (sums[member.family] += valueOf(member, k)));
  return sums;
}

/**
 * Cuts each trace where it was last in the basin, within a standard deviation of typical paths. A few of each family
 * stand for the rest, picked in proportion to their weights.
 */
export function passagesOf(traces: readonly Trace[], basin: readonly Moments[]): Passage[] {
  const scales = scalesOf(traces, basin);
  const radii = basin.map(({ sd }, k) => Math.min(sd || Infinity, WIDEST_BASIN * scales[k]));
  const isInside = (point: Point): boolean =>
    basin.reduce((sum, { mean }, k) => sum + ((point[k + 1] - mean) / radii[k]) ** 2, 0) <= 1;
  const families = new Map<Point, { size: number; kept: Trace[] }>();
  for (const [k, { weight, points }] of traces.entries()) {
    const first = Math.max(0, points.slice(0, -1).findLastIndex(isInside));
    const family = families.get(points[first]) ?? { size: 0, kept: [] };
    families.set(points[first], family);
    const place = family.size++ % MOST_RELATIVES;
    const rival: Trace | undefined = family.kept[place];
    const sum = weight + (rival?.weight ?? 0);
    const isKept = rival && evenFraction(k) * sum >= weight;
    family.kept[place] = { weight: sum, points: isKept ? rival.points : points.slice(first) };
  }
  return [...families.values()].flatMap(({ kept }, family) =>
    kept.map((trace) => {
      const stages = stagesOf(trace.points, basin, scales);
      const places = stages.slice(1).flatMap((point) => scales.map((scale, k) => point[k + 1] / scale));
      return { ...trace, family, stages, places };
    }),
  );
}
