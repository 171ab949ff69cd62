import { drawsAt } from "./line-search.js";
import { moved, norm } from "../../../math/vectors.js";
import { apply, type Expr, variable } from "@girsanov/model/formula";
import { rawDraw, type Tilt } from "@girsanov/sde";
import { combination, sum } from "../../../analysis/formulas.js";
import type { Tables } from "../../../assembly/tables.js";
import { halfSquares, piecewiseLinear, translation } from "../../../assembly/tilts.js";
import { modeOf } from "./posterior.js";
import { layerAxes, layerPosition } from "./parameter-axis.js";
import { quantileMap, RAW_AXIS, RAW_NODES, relativeVariance } from "./quantile-map.js";
import type { Layer, Way } from "./fine.js";

/** An index is left alone if it causes less relative variance than the tilt's safeguards would. */
const LEAST_VARIANCE = 0.08;

/** Each layer's map of the start index. A layer where v is zero borrows the nearest one's. */
function startMaps(layers: readonly Layer[]): number[][] {
  const maps = layers.map(({ start, logMean }) => (start && logMean > -Infinity ? quantileMap(start) : undefined));
  const known = [...maps.keys()].filter((i) => maps[i]);
  return maps.map((map, i) => map ?? maps[known.sort((a, b) => Math.abs(a - i) - Math.abs(b - i))[0]] ?? [...RAW_NODES]);
}

/**
 * Tilts the initial draws towards v(0, ·) times their density, by a Knothe–Rosenblatt map: first the parameter index,
 * then the start index given it. The maps are piecewise linear and their slopes are tabulated, so the ratio is exact.
 * Returns `undefined` if no draw matters.
 */
function transportTilt({ layers, index }: Way, tables: Tables): Tilt | undefined {
  const { model, startDirection } = layers[0].slice.family;
  const rawNames = model.problem.draws.map(rawDraw);
  const terms: Expr[][] = rawNames.map((name) => [variable(name)]);
  const logRatios: Expr[] = [];

  /** Maps the draws' component along `direction`, with one map for each layer if a layer is `given`. */
  const transport = (direction: readonly number[], maps: number[][], given: Expr[]): Expr => {
    const raw = combination(direction, rawNames);
    const readers = piecewiseLinear(maps, given.length > 0 ? layerAxes(layers) : [], RAW_AXIS, tables);
    const [mapped, slope] = readers.map((read) => read(...given, raw));
    const move = apply("sub", mapped, raw);
    direction.forEach((weight, i) => weight !== 0 && terms[i].push(apply("mul", weight, move)));
    logRatios.push(apply("sub", halfSquares(mapped, raw), apply("log", slope)));
    return mapped;
  };

  let s = index && combination(index.direction, rawNames);
  if (index && relativeVariance(index.density) > LEAST_VARIANCE) {
    s = transport(index.direction, [quantileMap(index.density)], []);
  }
  if (startDirection && layers.some(({ start }) => start && relativeVariance(start) > LEAST_VARIANCE)) {
    transport(startDirection, startMaps(layers), s ? [layerPosition(layers, s, tables)] : []);
  }
  return logRatios.length > 0 ? { draws: terms.map(sum), logRatio: sum(logRatios) } : undefined;
}

/** Moves the draws' mean to where v·φ peaks, unless that is the origin. */
function towardsMode({ layers, index }: Way): Tilt | undefined {
  const s = index ? modeOf(index.density) : 0;
  const { slice, start } = layers.reduce((best, layer) =>
    layer.start && (!best.start || Math.abs(layer.s - s) < Math.abs(best.s - s)) ? layer : best,
  );
  const draws = index ? drawsAt(s, index.direction) : slice.draws;
  const { startDirection } = slice.family;
  const centre = startDirection && start ? moved(draws, modeOf(start), startDirection) : draws;
  return norm(centre) === 0 ? undefined : translation(slice.model.problem.draws, centre);
}

/** A mixture reads each tilt's ratio at the other components' draws too, which a tabulated map cannot tell. */
export function tiltOf(route: Way, routeCount: number, tables: Tables): Tilt | undefined {
  return routeCount === 1 ? transportTilt(route, tables) : towardsMode(route);
}
