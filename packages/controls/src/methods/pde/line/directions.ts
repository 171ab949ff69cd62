import { complete, type Sliced } from "@girsanov/sde";
import { greatest } from "../../../math/numbers.js";
import { dot, moved, normalised } from "../../../math/vectors.js";
import type { CoarseSolution, EquationFamily } from "./equation.js";
import { drawsAt, highest, type LinePoint, lineSearch, NEGLIGIBLE_JOINT, peakNear } from "./line-search.js";
import type { LineModel } from "./model.js";

const DIFFERENCE = 0.1;
const MOST_TURNS = 5;
/** Directions whose cosine is above this count as the same. */
const ALIGNED = 0.997;
/** Modes nearer than this to the ray through a higher one are served by it. */
const NEAR_RAY = 1;
/** Searches for further modes start this far out on each axis. */
const AXIS_START = 3;
/** A search that sets off within this cosine of an earlier one would find nothing new. */
const SAME_BASIN = 0.85;
const MOST_SEARCHES = 5;
const MOST_MODES = 3;

/** A unit vector of parameter draws, and the coarse solutions along it. */
export interface ParameterLine {
  readonly direction: readonly number[];
  readonly points: readonly LinePoint[];
}

/** A peak of v·φ at the draws at·direction. */
interface PosteriorMode extends ParameterLine {
  readonly at: number;
  readonly logJoint: number;
}

/** A point near the origin that no symmetry of a problem is likely to fix. */
function offOrigin(model: LineModel, positions: readonly number[]): number[] {
  return model.problem.draws.map((_, i) => (positions.includes(i) ? 0.3 + 0.2 * ((0.618 * i) % 1) : 0));
}

function gradientAt(f: (draws: number[]) => number, at: readonly number[], positions: readonly number[]): number[] {
  const perturbed = (i: number, by: number): number => f(at.map((z, j) => (i === j ? z + by : z)));
  return at.map((_, i) => {
    if (!positions.includes(i)) return 0;
    const change = perturbed(i, DIFFERENCE) - perturbed(i, -DIFFERENCE);
    // At the edge of v's support, only the sign is known.
    return Number.isFinite(change) ? change : 1e3 * Math.sign(change || 0);
  });
}

/** The direction in which the start's own draws move it fastest near `at`; `undefined` if it has none. */
export function startDirection(model: LineModel, at = offOrigin(model, model.startDraws)): number[] | undefined {
  if (model.startDraws.length === 0) return undefined;
  const steepest = model.startDraws.length > 1 && normalised(gradientAt(model.startAt, at, model.startDraws));
  return steepest || normalised(offOrigin(model, model.startDraws));
}

/** The direction of ∇ log v in the parameters' draws. */
function ascent({ equation, grid, times }: CoarseSolution): number[] | undefined {
  const logMean = (draws: number[]): number => {
    const perturbed = equation.family.equationAt(draws);
    const logValues = complete(perturbed.backward(grid, times));
    return logValues ? perturbed.startPosterior(grid, logValues[0]).logMean : -Infinity;
  };
  return normalised(gradientAt(logMean, equation.draws, equation.model.parameterDraws));
}

/** Turns a line through the origin until, at its peak of v·φ, it points along ∇ log v. */
function* climb(family: EquationFamily, from: readonly number[]): Sliced<PosteriorMode> {
  let direction = from;
  const modes: PosteriorMode[] = [];
  for (let turn = 0; turn < MOST_TURNS; turn++) {
    const points = yield* lineSearch(family, direction);
    const { s, coarse } = highest(points.filter(({ s }) => s >= 0));
    const { at, logJoint } = peakNear(points, s);
    modes.push({ direction, points, at, logJoint });
    const there = at === s ? coarse : yield* family.findDomain(drawsAt(at, direction), coarse);
    const next = there && at > 0.5 ? ascent(there) : undefined;
    if (!next || dot(next, direction) > ALIGNED) break;
    // Half a turn, since a whole one overshoots where a parameter is bounded.
    direction = normalised(moved(direction, 1, next)) ?? next;
  }
  return highest(modes);
}

/** The peaks that matter, highest first, from searches that start near the origin and out on each axis. */
function* findModes(family: EquationFamily, from: readonly number[]): Sliced<PosteriorMode[]> {
  const axisStarts = family.model.parameterDraws.flatMap((i) =>
    [AXIS_START, -AXIS_START].map((z) => from.map((value, j) => (i === j ? z : value))),
  );
  const tried: (readonly number[])[] = [];
  const modes: PosteriorMode[] = [];
  let searches = 0;
  for (const draws of [from, ...axisStarts]) {
    if (searches === MOST_SEARCHES) break;
    const found = yield* family.findDomain(draws);
    const direction = (found && ascent(found)) ?? (modes.length === 0 || !found ? normalised(draws) : undefined);
    if (!direction || tried.some((earlier) => dot(earlier, direction) > SAME_BASIN)) continue;
    const mode = yield* climb(family, direction);
    const peaks = [mode, ...opposite(mode)];
    modes.push(...peaks);
    tried.push(direction, ...peaks.map((peak) => peak.direction));
    searches++;
  }
  const least = greatest(modes.map(({ logJoint }) => logJoint)) - NEGLIGIBLE_JOINT;
  return modes.filter(({ logJoint }) => logJoint > least).sort((a, b) => b.logJoint - a.logJoint);
}

/** The second peak on the other side of the origin, if the mode's line has one. */
function opposite(mode: PosteriorMode): PosteriorMode[] {
  const points = mode.points.map((point) => ({ ...point, s: -point.s })).reverse();
  const { s } = highest(points.filter(({ s }) => s >= 0));
  return s > 0 ? [{ direction: drawsAt(-1, mode.direction), points, ...peakNear(points, s) }] : [];
}

function distanceToRay({ direction, at }: PosteriorMode, ray: ParameterLine): number {
  return Math.abs(at) * Math.sqrt(Math.max(1 - Math.max(dot(direction, ray.direction), 0) ** 2, 0));
}

/** The line through the likeliest draws, or a half-line through each if several peaks matter. */
export function* parameterLines(family: EquationFamily): Sliced<ParameterLine[]> {
  const from = offOrigin(family.model, family.model.parameterDraws);
  if (family.model.parameterDraws.length === 1) {
    const direction = normalised(from)!;
    return [{ direction, points: yield* lineSearch(family, direction) }];
  }
  const modes = yield* findModes(family, from);
  const covers = (higher: PosteriorMode, mode: PosteriorMode): boolean => distanceToRay(mode, higher) < NEAR_RAY;
  const distinct = modes.filter((mode, i) => !modes.slice(0, i).some((higher) => covers(higher, mode)));
  if (distinct.length === 1) return distinct;
  return distinct
    .slice(0, MOST_MODES)
    .map(({ direction, points }) => ({ direction, points: points.filter(({ s }) => s >= 0) }));
}
