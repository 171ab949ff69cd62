import { apply, type Expr, lookup, number, variable } from "@girsanov/model/formula";
import { type Axis, rawDraw, type Table, type Tilt } from "@girsanov/sde";
import type { Density } from "./density.js";
import { combination, sum } from "./formulas.js";
import { layerAt, layerAxes } from "./layer-axis.js";
import { dot } from "./numbers.js";
import type { Line } from "./probes.js";
import { identityMap, quantileMap, RAW_AXIS, relativeVariance, slopesOf } from "./quantile-map.js";
import type { Layer } from "./stack.js";

/** An index is left alone if it causes less relative variance than the tilt's safeguards would. */
const LEAST_VARIANCE = 0.08;

/** The parameter index, and v as a function of it. */
export interface ParameterIndex {
  readonly line: Line;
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
 * Adds those tables. Returns `undefined` if no draw matters.
 */
export function buildTilt(
  layers: readonly Layer[],
  index: ParameterIndex | undefined,
  tables: Record<string, Table>,
): Tilt | undefined {
  const { model, startDirection } = layers[0].slice.family;
  const rawNames = model.problem.draws.map(rawDraw);
  const moves: Expr[][] = rawNames.map((name) => [variable(name)]);
  const logRatios: Expr[] = [];

  /** Maps the draws' component along `direction`, and returns its new value. */
  const transport = (
    name: string,
    direction: readonly number[],
    maps: number[][],
    given: Expr[],
    axes: Axis[],
  ): Expr => {
    tables[name] = { axes: [...axes, RAW_AXIS], values: maps.flat() };
    tables[`${name} slope`] = {
      axes: [...axes, { ...RAW_AXIS, interpolation: "step" }],
      values: maps.flatMap(slopesOf),
    };
    const raw = combination(direction, rawNames);
    const mapped = lookup(name, ...given, raw);
    const move = apply("sub", mapped, raw);
    direction.forEach((weight, i) => weight !== 0 && moves[i].push(apply("mul", weight, move)));
    const logSlope = apply("log", lookup(`${name} slope`, ...given, raw));
    logRatios.push(apply("sub", apply("mul", apply("mul", 0.5, move), apply("add", mapped, raw)), logSlope));
    return mapped;
  };

  const given: Expr[] = [];
  if (index) {
    const { origin, direction } = index.line;
    const s =
      relativeVariance(index.density) > LEAST_VARIANCE
        ? transport("parameter map", direction, [quantileMap(index.density)], [], [])
        : combination(direction, rawNames);
    given.push(layerAt(s));
    if (dot(origin, origin) > 0) {
      origin.forEach((value, i) => moves[i].push(number(value)));
      logRatios.push(apply("add", combination(origin, rawNames), 0.5 * dot(origin, origin)));
    }
  }
  if (startDirection && layers.some(({ start }) => start && relativeVariance(start) > LEAST_VARIANCE)) {
    transport("start map", startDirection, startMaps(layers), given, layerAxes(layers));
  }
  return logRatios.length > 0 ? { draws: moves.map(sum), logRatio: sum(logRatios) } : undefined;
}
