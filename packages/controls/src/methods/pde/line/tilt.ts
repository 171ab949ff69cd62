import { apply, type Expr, variable } from "@girsanov/model/formula";
import { rawDraw, type Tilt } from "@girsanov/sde";
import { combination, sum } from "../../../analysis/formulas.js";
import type { Tables } from "../../../assembly/tables.js";
import { halfSquares, piecewiseLinear } from "../../../assembly/tilts.js";
import type { Density } from "./posterior.js";
import { layerAxes, layerPosition } from "./parameter-axis.js";
import { identityMap, quantileMap, RAW_AXIS, relativeVariance } from "./quantile-map.js";
import type { Layer } from "./fine.js";

/** An index is left alone if it causes less relative variance than the tilt's safeguards would. */
const LEAST_VARIANCE = 0.08;

/** The parameter index, and v as a function of it. */
export interface ParameterIndex {
  readonly direction: readonly number[];
  readonly density: Density;
}

/** Each layer's map of the start index. A layer where v is zero borrows the nearest one's. */
function startMaps(layers: readonly Layer[]): number[][] {
  const maps = layers.map(({ start, logMean }) => (start && logMean > -Infinity ? quantileMap(start) : undefined));
  const known = [...maps.keys()].filter((i) => maps[i]);
  return maps.map((map, i) => map ?? maps[known.sort((a, b) => Math.abs(a - i) - Math.abs(b - i))[0]] ?? identityMap());
}

/**
 * Tilts the initial draws towards v(0, ·) times their density, by a Knothe–Rosenblatt map: first the parameter index,
 * then the start index given it. The maps are piecewise linear and their slopes are tabulated, so the ratio is exact.
 * Returns `undefined` if no draw matters.
 */
export function transportTilt(
  layers: readonly Layer[],
  index: ParameterIndex | undefined,
  tables: Tables,
): Tilt | undefined {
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
