import { apply, type Expr, variable } from "@girsanov/model/formula";
import { rawDraw, type Tilt } from "@girsanov/sde";
import { combination, sum } from "../../../analysis/formulas.js";
import type { Tables } from "../../../assembly/tables.js";
import { halfSquares, piecewiseLinear, translation } from "../../../assembly/tilts.js";
import { moved, norm } from "../../../math/vectors.js";
import type { FineSolution, RouteSolution } from "./fine.js";
import { indexAxes, indexPosition } from "./index-axis.js";
import { drawsAt } from "./line-search.js";
import { modeOf } from "./posterior.js";
import { quantileMap, RAW_AXIS, RAW_NODES, relativeVariance } from "./quantile-map.js";

/** An index is left alone if it causes less relative variance than the tilt's safeguards would. */
const LEAST_VARIANCE = 0.08;

/** Each fine solution's map of the start index. One where v is zero borrows the nearest one's. */
function startMaps(solutions: readonly FineSolution[]): number[][] {
  const maps = solutions.map(({ start, logMean }) => (start && logMean > -Infinity ? quantileMap(start) : undefined));
  const known = [...maps.keys()].filter((i) => maps[i]);
  return maps.map(
    (map, i) => map ?? maps[known.sort((a, b) => Math.abs(a - i) - Math.abs(b - i))[0]] ?? [...RAW_NODES],
  );
}

/**
 * Tilts the initial draws towards v(0, ·) times their density, by a Knothe–Rosenblatt map: first the parameter index,
 * then the start index given it. The maps are piecewise linear and their slopes are tabulated, so the ratio is exact.
 * Returns `undefined` if no draw matters.
 */
function transportTilt({ solutions, index }: RouteSolution, tables: Tables): Tilt | undefined {
  const { model, startDirection } = solutions[0].equation.family;
  const rawNames = model.problem.draws.map(rawDraw);
  const terms: Expr[][] = rawNames.map((name) => [variable(name)]);
  const logRatios: Expr[] = [];

  /** Maps the draws' component along `direction`, with one map for each fine solution if s is `given`. */
  const transport = (direction: readonly number[], maps: number[][], given: Expr[]): Expr => {
    const raw = combination(direction, rawNames);
    const readers = piecewiseLinear(maps, given.length > 0 ? indexAxes(solutions) : [], RAW_AXIS, tables);
    const [mapped, slope] = readers.map((read) => read(...given, raw));
    const move = apply("sub", mapped, raw);
    direction.forEach((weight, i) => weight !== 0 && terms[i].push(apply("mul", weight, move)));
    logRatios.push(apply("sub", halfSquares(mapped, raw), apply("log", slope)));
    return mapped;
  };

  let s = index && combination(index.direction, rawNames);
  if (index && relativeVariance(index.posterior) > LEAST_VARIANCE) {
    s = transport(index.direction, [quantileMap(index.posterior)], []);
  }
  if (startDirection && solutions.some(({ start }) => start && relativeVariance(start) > LEAST_VARIANCE)) {
    transport(startDirection, startMaps(solutions), s ? [indexPosition(solutions, s, tables)] : []);
  }
  return logRatios.length > 0 ? { draws: terms.map(sum), logRatio: sum(logRatios) } : undefined;
}

/** Moves the draws' mean to where v·φ peaks, unless that is the origin. */
function towardsMode({ solutions, index }: RouteSolution): Tilt | undefined {
  const s = index ? modeOf(index.posterior) : 0;
  const { equation, start } = solutions.reduce((best, solution) =>
    solution.start && (!best.start || Math.abs(solution.s - s) < Math.abs(best.s - s)) ? solution : best,
  );
  const draws = index ? drawsAt(s, index.direction) : equation.draws;
  const { startDirection } = equation.family;
  const centre = startDirection && start ? moved(draws, modeOf(start), startDirection) : draws;
  return norm(centre) === 0 ? undefined : translation(equation.model.problem.draws, centre);
}

/** A mixture reads each tilt's ratio at the other components' draws too, which a tabulated map cannot tell. */
export function tiltOf(route: RouteSolution, routeCount: number, tables: Tables): Tilt | undefined {
  return routeCount === 1 ? transportTilt(route, tables) : towardsMode(route);
}
