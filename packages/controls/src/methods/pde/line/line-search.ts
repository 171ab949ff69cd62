import type { Sliced } from "@girsanov/sde";
import { greatest } from "../../../math/numbers.js";
import type { CoarseSolution, EquationFamily } from "./equation.js";

/** A coarse solution at the draws s·direction. s is the parameter index. */
export interface LinePoint {
  readonly s: number;
  readonly coarse: CoarseSolution | undefined;
  /** log(v·φ), but for a constant. */
  readonly logJoint: number;
}

const OUTWARD = [4, 8, 13, 20, 30, 45, 70, 110];
/** Parameters this far below the likeliest, in logs, do not matter. */
export const NEGLIGIBLE_JOINT = 9;
const MOST_POINTS = 40;
/** How often a point is added where a parabola promises a higher peak. */
const PEAK_ROUNDS = 6;
const WIDEST_GAP = 4;
const NARROWEST_GAP = 0.1;

export function drawsAt(s: number, direction: readonly number[]): number[] {
  return direction.map((weight) => s * weight);
}

/** Solves coarsely along a unit vector, in order of s, until every peak of v·φ is bracketed. */
export function* lineSearch(family: EquationFamily, direction: readonly number[]): Sliced<LinePoint[]> {
  const points: LinePoint[] = [];
  function* add(s: number, near?: CoarseSolution): Sliced<LinePoint> {
    const coarse = yield* family.findDomain(drawsAt(s, direction), near);
    const point = { s, coarse, logJoint: (coarse?.start.logMean ?? -Infinity) - 0.5 * s * s };
    points.push(point);
    points.sort((a, b) => a.s - b.s);
    return point;
  }
  const least = (): number => greatest(points.map(({ logJoint }) => logJoint)) - NEGLIGIBLE_JOINT;

  const centre = yield* add(0);
  const ends = [centre, centre];
  const isDone = [false, false];
  for (const distance of OUTWARD) {
    for (const [k, { s, coarse }] of ends.entries()) {
      if (isDone[k]) continue;
      // Further out, v is at most G's greatest value. A potential leaves no such bound, and v itself stands in.
      const known = points.flatMap(({ coarse }) => coarse ?? []);
      const greatestLog = greatest(
        (coarse ? [coarse] : known).map(({ equation, grid, start }) =>
          family.model.problem.potential ? start.logMean : equation.terminal.greatestLog(grid),
        ),
      );
      const reach = Math.abs(s) + (ends[k].logJoint < least() + 3 && coarse ? 0.5 * (distance - Math.abs(s)) : 0);
      isDone[k] = s !== 0 && known.length > 0 && greatestLog - 0.5 * reach * reach < least() + 2;
      if (!isDone[k]) ends[k] = yield* add(k === 0 ? -distance : distance, coarse);
    }
  }

  while (points.length < MOST_POINTS) {
    const gap = points.slice(1).findIndex((right, i) => {
      const left = points[i];
      const [high, low, outer] =
        left.logJoint > right.logJoint ? [left, right, points[i - 1]] : [right, left, points[i + 2]];
      const width = right.s - left.s;
      if (high.logJoint === -Infinity || width < NARROWEST_GAP) return false;
      const isPeak = !(outer?.logJoint > high.logJoint);
      // A peak may hide beside a point that is higher than its neighbours, by as much as φ changes between them.
      const hidden = isPeak ? width * Math.max(Math.abs(left.s), Math.abs(right.s)) : 0;
      if (high.logJoint + hidden < least()) return false;
      return width > WIDEST_GAP || (isPeak && high.logJoint - low.logJoint > 3 * NEGLIGIBLE_JOINT);
    });
    if (gap < 0) break;
    const [left, right] = points.slice(gap);
    yield* add(0.5 * (left.s + right.s), (left.logJoint > right.logJoint ? left : right).coarse);
  }
  for (let round = 0; round < PEAK_ROUNDS; round++) {
    const doubtful = points.find(({ s, logJoint }) => peakNear(points, s).logJoint > Math.max(logJoint + 1, least()));
    if (!doubtful) break;
    yield* add(peakNear(points, doubtful.s).at, doubtful.coarse);
  }
  return points;
}

export function highest<T extends { readonly logJoint: number }>(points: readonly T[]): T {
  return points.reduce((best, point) => (point.logJoint > best.logJoint ? point : best));
}

/** The top of the parabola through the point at `s` and its neighbours. */
export function peakNear(points: readonly LinePoint[], s: number): { at: number; logJoint: number } {
  const i = points.findIndex((point) => point.s === s);
  const [left, middle, right] = [points[i - 1], points[i], points[i + 1]];
  const plain = { at: s, logJoint: middle.logJoint };
  if (!left || !right || left.logJoint > middle.logJoint || right.logJoint > middle.logJoint) return plain;
  const rise = (middle.logJoint - left.logJoint) / (s - left.s);
  const bend = ((right.logJoint - middle.logJoint) / (right.s - s) - rise) / (right.s - left.s);
  if (!(bend < 0 && bend > -Infinity)) return plain;
  const at = 0.5 * (left.s + s - rise / bend);
  return { at, logJoint: middle.logJoint - bend * (at - s) ** 2 };
}
