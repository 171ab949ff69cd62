import type { Sliced } from "@girsanov/sde";
import { hasNoise } from "../../../analysis/formulas.js";
import { greatest, type Range } from "../../../math/numbers.js";
import { align, type Alignment } from "./alignment.js";
import { logOccupation, tolerance } from "./coarse.js";
import { type ParameterLine, parameterLines } from "./directions.js";
import { type CoarseSolution, type Equation, type EquationFamily, spacingOf } from "./equation.js";
import { indexPosterior, occupiedRanges, type RouteSolution, solveAlongIndex, solveFinely } from "./fine.js";
import { drawsAt, highest, NEGLIGIBLE_JOINT, peakNear } from "./line-search.js";
import { chooseMesh, type Mesh } from "./mesh.js";
import type { MovingFrame } from "./moving-frame.js";
import { modeOf } from "./posterior.js";
import type { SearchResult } from "./search.js";

/** The fine solutions to leave room for, in each range of the parameter index that carries mass. */
const PLANNED_INDEX_NODES = 11;
/** The end of such a range gets a coarse solution too, unless the line search has one this near. */
const NEAR_END = 1;
/** A lone parameter of the dynamics needs no alignment if the event shifts its draw by less than this. */
const WEAK_SHIFT = 1.5;
/** Below this action, one step cannot lose much by hesitating between routes. */
const LEAST_ACTION = 4;
/** Two routes are apart if p·v falls this far between them, in logs. */
const LEAST_DEPTH = 4;
/** A start that the event shifts by this many standard deviations chooses the route itself. */
const DECISIVE_START = 2.5;

export interface LineRoute extends RouteSolution {
  readonly mesh: Mesh;
  readonly action: number;
  /** The frame of the shift's table. */
  readonly frame: MovingFrame | undefined;
  readonly alignment?: Alignment;
}

function* solveFixed(main: CoarseSolution, families: readonly EquationFamily[]): Sliced<LineRoute[]> {
  const mesh = chooseMesh(main, [main], 1, families.length);
  const routes = [];
  for (const family of families) {
    const equation = family.equationAt(main.equation.draws);
    const solution = yield* solveFinely(equation, 0, mesh);
    routes.push({ mesh, solutions: [solution], logMean: solution.logMean, action: main.action, frame: equation.frame });
  }
  return routes;
}

/** Coarse solutions that together cover these ranges of the parameter index. */
export function* coarseSolutionsAlong(
  { direction, points }: ParameterLine,
  ranges: readonly Range[],
): Sliced<CoarseSolution[]> {
  const peak = highest(points);
  const main = peak.coarse!;
  const covering = points.flatMap(({ s, coarse }) =>
    coarse && (coarse === main || ranges.some(({ min, max }) => s >= min && s <= max)) ? [coarse] : [],
  );
  for (const end of ranges.flatMap(({ min, max }) => [min, max])) {
    if (points.some(({ s, coarse }) => Math.abs(s - end) < NEAR_END && coarse && covering.includes(coarse))) continue;
    const coarse = yield* main.equation.family.findDomain(drawsAt(end, direction), main);
    if (coarse && coarse.start.logMean - 0.5 * end * end > peak.logJoint - 2 * NEGLIGIBLE_JOINT) covering.push(coarse);
  }
  return covering;
}

function* solveIndexed({ direction, points }: ParameterLine, lineCount: number): Sliced<LineRoute> {
  const peak = highest(points);
  const main = peak.coarse!;
  const { family, model } = main.equation;
  const ranges = occupiedRanges(points);
  const covering = yield* coarseSolutionsAlong({ direction, points }, ranges);
  const atIndex = (s: number): Equation => family.equationAt(drawsAt(s, direction));
  const mesh = chooseMesh(main, covering, PLANNED_INDEX_NODES * Math.min(ranges.length, 2), lineCount);

  const { at } = peakNear(points, peak.s);
  const isLone = model.parameterNames.length === 1 && !model.observableHasParameters && !main.equation.frame;
  const isWeak = isLone && Math.abs(at) < WEAK_SHIFT;
  const solutions = yield* solveAlongIndex(atIndex, ranges, isWeak ? 4 : 6, mesh);
  const posterior = indexPosterior(solutions);
  const centre = atIndex(modeOf(posterior));
  const alignment = isWeak || !hasNoise(model.problem) ? undefined : yield* align(centre, mesh);
  const action = Math.max(...covering.map(({ action }) => action));
  const index = { direction, posterior };
  return { mesh, solutions, logMean: posterior.logMean, action, frame: centre.frame, alignment, index };
}

/** A y that parts the ends of two routes that both matter, if there is one. */
function separatingPoint(found: CoarseSolution): number | undefined {
  if (found.action < LEAST_ACTION) return undefined;
  // The level before the last also sees windows that lie between nodes.
  const logs = logOccupation(found, found.times.length - 2);
  const least = greatest(logs) - tolerance(found.action);
  const lowerPeaks = logs.map((_, i) => Math.min(greatest(logs.subarray(0, i)), greatest(logs.subarray(i + 1))));
  const depths = lowerPeaks.map((lowerPeak, i) => (lowerPeak > least ? lowerPeak - logs[i] : 0));
  const deepest = greatest(depths);
  return deepest > LEAST_DEPTH ? found.grid.min + spacingOf(found.grid) * depths.indexOf(deepest) : undefined;
}

/**
 * The family, with G split in two if there are two routes. Between them the joint ∂V is 0 and one Gaussian
 * step can follow neither, so on a coarse time grid their mixture has far lighter tails.
 */
function splitByRoute(found: CoarseSolution): EquationFamily[] {
  const { family, model } = found.equation;
  const isUndecided = hasNoise(model.problem) && Math.abs(modeOf(found.start)) < DECISIVE_START;
  const cut = isUndecided ? separatingPoint(found) : undefined;
  return cut === undefined ? [family] : [family.oneSide(cut, -1), family.oneSide(cut, 1)];
}

/** The solutions for all the routes or lines, or none: a control that lacks one would miss its part of the answer. */
function* solveAll({ main, lines }: SearchResult, families: readonly EquationFamily[]): Sliced<LineRoute[]> {
  const routes = lines.length === 0 ? yield* solveFixed(main, families) : [];
  let parts = lines;
  if (lines.length > 0 && families.length > 1) {
    const [below, above] = [yield* parameterLines(families[0]), yield* parameterLines(families[1])];
    parts = [...below, ...above];
    if (below.length === 0 || above.length === 0 || parts.some(({ points }) => !highest(points).coarse)) return [];
  }
  for (const line of parts) routes.push(yield* solveIndexed(line, parts.length));
  return routes.every(({ logMean }) => Number.isFinite(logMean)) ? routes : [];
}

/** The fine solutions, one for each component of the control. Empty if the solver fails. */
export function* solveRoutes(found: SearchResult): Sliced<LineRoute[]> {
  const { main, lines } = found;
  // Where the parameters have several peaks, they choose the route.
  const isOpen = lines.length <= 1 && lines.every(({ points }) => occupiedRanges(points).length === 1);
  const families = isOpen ? splitByRoute(main) : [];
  const apart = families.length > 1 ? yield* solveAll(found, families) : [];
  return apart.length > 0 ? apart : yield* solveAll(found, [main.equation.family]);
}
