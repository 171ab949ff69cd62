import type { Sliced } from "@girsanov/sde";
import { greatest } from "../../../math/numbers.js";
import { dot, moved, normalised } from "../../../math/vectors.js";
import type { Model } from "./model.js";
import { drawsAt, highest, NEGLIGIBLE_HEIGHT, peakNear, type Probe, probeLine } from "./line-search.js";
import type { Family, Survey } from "./equation.js";

const DIFFERENCE = 0.1;
const MOST_TURNS = 5;
/** Directions whose cosine is above this count as the same. */
const ALIGNED = 0.997;
/** Modes nearer than this to the ray through a higher one are served by it. */
const NEAR_RAY = 1;
/** Searches for further modes start this far out on each axis. */
const OUTPOST = 3;
/** A search that sets off within this cosine of an earlier one would find nothing new. */
const SAME_BASIN = 0.85;
const MOST_SEARCHES = 5;
const MOST_MODES = 3;

/** A unit vector of parameter draws, and the surveys along it. */
export interface Line {
  readonly direction: readonly number[];
  readonly probes: readonly Probe[];
}

/** A peak of v·φ at the draws at·direction. */
interface Mode extends Line {
  readonly at: number;
  readonly height: number;
}

/** A point near the origin that no symmetry of a problem is likely to fix. */
function offOrigin(model: Model, positions: readonly number[]): number[] {
  return model.problem.draws.map((_, i) => (positions.includes(i) ? 0.3 + 0.2 * ((0.618 * i) % 1) : 0));
}

function gradientAt(f: (draws: number[]) => number, at: readonly number[], positions: readonly number[]): number[] {
  const nudged = (i: number, by: number): number => f(at.map((z, j) => (i === j ? z + by : z)));
  return at.map((_, i) => {
    if (!positions.includes(i)) return 0;
    const change = nudged(i, DIFFERENCE) - nudged(i, -DIFFERENCE);
    // At the edge of v's support, only the sign is known.
    return Number.isFinite(change) ? change : 1e3 * Math.sign(change || 0);
  });
}

/** The direction in which the start's own draws move it fastest near `at`; `undefined` if it has none. */
export function startDirection(model: Model, at = offOrigin(model, model.startDraws)): number[] | undefined {
  if (model.startDraws.length === 0) return undefined;
  const steepest = model.startDraws.length > 1 && normalised(gradientAt(model.startAt, at, model.startDraws));
  return steepest || normalised(offOrigin(model, model.startDraws));
}

/** The direction of ∇ log v in the parameters' draws. */
function ascent({ slice, grid, times }: Survey): number[] | undefined {
  const logMean = (draws: number[]): number => {
    const nudged = slice.family.slice(draws);
    const logValues = nudged.backward(grid, times);
    return logValues ? nudged.startDensity(grid, logValues[0]).logMean : -Infinity;
  };
  return normalised(gradientAt(logMean, slice.draws, slice.model.parameterDraws));
}

/** Turns a line through the origin until, at its peak of v·φ, it points along ∇ log v. */
function* climb(family: Family, from: readonly number[]): Sliced<Mode> {
  let direction = from;
  const modes: Mode[] = [];
  for (let turn = 0; turn < MOST_TURNS; turn++) {
    const probes = yield* probeLine(family, direction);
    const { s, survey } = highest(probes.filter(({ s }) => s >= 0));
    const { at, height } = peakNear(probes, s);
    modes.push({ direction, probes, at, height });
    const there = at === s ? survey : yield* family.explore(drawsAt(at, direction), survey);
    const next = there && at > 0.5 ? ascent(there) : undefined;
    if (!next || dot(next, direction) > ALIGNED) break;
    // Half a turn, since a whole one overshoots where a parameter is bounded.
    direction = normalised(moved(direction, 1, next)) ?? next;
  }
  return highest(modes);
}

/** The peaks that matter, highest first, from searches that start near the origin and out on each axis. */
function* findModes(family: Family, from: readonly number[]): Sliced<Mode[]> {
  const outposts = family.model.parameterDraws.flatMap((i) =>
    [OUTPOST, -OUTPOST].map((z) => from.map((value, j) => (i === j ? z : value))),
  );
  const tried: (readonly number[])[] = [];
  const modes: Mode[] = [];
  let searches = 0;
  for (const draws of [from, ...outposts]) {
    if (searches === MOST_SEARCHES) break;
    const found = yield* family.explore(draws);
    const direction = (found && ascent(found)) ?? (modes.length === 0 || !found ? normalised(draws) : undefined);
    if (!direction || tried.some((earlier) => dot(earlier, direction) > SAME_BASIN)) continue;
    const mode = yield* climb(family, direction);
    const peaks = [mode, ...opposite(mode)];
    modes.push(...peaks);
    tried.push(direction, ...peaks.map((peak) => peak.direction));
    searches++;
  }
  const least = greatest(modes.map(({ height }) => height)) - NEGLIGIBLE_HEIGHT;
  return modes.filter(({ height }) => height > least).sort((a, b) => b.height - a.height);
}

/** The second peak on the other side of the origin, if the mode's line has one. */
function opposite(mode: Mode): Mode[] {
  const probes = mode.probes.map((probe) => ({ ...probe, s: -probe.s })).reverse();
  const { s } = highest(probes.filter(({ s }) => s >= 0));
  return s > 0 ? [{ direction: drawsAt(-1, mode.direction), probes, ...peakNear(probes, s) }] : [];
}

function distanceToRay({ direction, at }: Mode, ray: Line): number {
  return Math.abs(at) * Math.sqrt(Math.max(1 - Math.max(dot(direction, ray.direction), 0) ** 2, 0));
}

/** The line through the likeliest draws, or a half-line through each if several peaks matter. */
export function* parameterLines(family: Family): Sliced<Line[]> {
  const from = offOrigin(family.model, family.model.parameterDraws);
  if (family.model.parameterDraws.length === 1) {
    const direction = normalised(from)!;
    return [{ direction, probes: yield* probeLine(family, direction) }];
  }
  const modes = yield* findModes(family, from);
  const covers = (higher: Mode, mode: Mode): boolean => distanceToRay(mode, higher) < NEAR_RAY;
  const distinct = modes.filter((mode, i) => !modes.slice(0, i).some((higher) => covers(higher, mode)));
  if (distinct.length === 1) return distinct;
  return distinct
    .slice(0, MOST_MODES)
    .map(({ direction, probes }) => ({ direction, probes: probes.filter(({ s }) => s >= 0) }));
}
