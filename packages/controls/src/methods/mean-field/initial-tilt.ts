import { apply, type Expr, INDEX, number, variable } from "@girsanov/model/formula";
import { normalCdf } from "@girsanov/rng";
import { type Axis, rawDraw, type Tilt } from "@girsanov/sde";
import { sum } from "../../analysis/formulas.js";
import type { Tables } from "../../assembly/tables.js";
import { halfSquares, piecewiseLinear, quantiles } from "../../assembly/tilts.js";
import { logSumExp, softmax } from "../../math/logs.js";
import { DRAW_MASSES, DRAWS } from "./marks.js";
import { interpolated, nodeAxes } from "./particle-types.js";
import type { Sweep } from "./sweep.js";

/** The untilted draws at which a map bends. Their spacing is a power of two, so that a bisection meets them exactly. */
const [REACH, SPACING] = [4, 1 / 8];
const KNOTS = Array.from({ length: (2 * REACH) / SPACING + 1 }, (_, i) => i * SPACING - REACH);
const KNOT_LEVELS = KNOTS.map((knot) => normalCdf(knot));
const KNOT_AXIS: Axis = { min: -REACH, max: REACH, points: KNOTS.length, interpolation: "linear" };

/** Where the normal law, tilted by exp(`logs`) at `DRAWS`, has the quantiles of `KNOTS`. */
function tiltedKnots(logs: readonly number[]): number[] {
  const density = softmax(logs).map((weight, i) => weight * DRAW_MASSES[i]);
  return quantiles(DRAWS, density, KNOT_LEVELS);
}

/** By initial point, log h at the start: at each of `DRAWS` if the start has a draw of its own. */
function startLogs({ chain, h, grid, initialPoints }: Sweep): number[][] {
  return initialPoints.map(({ base, positions }) => {
    const logH = (node: number): number => Math.log(h[0][chain.withFlags(0, base + node)]);
    return Array.from(positions, (position) => {
      const node = Math.min(Math.floor(position), grid.points - 2);
      return logH(node) + (position - node) * (logH(node + 1) - logH(node));
    });
  });
}

/** For each draw, and each tuple of nodes of the marks before it, the log of the mean of h(0, ·) at `DRAWS`. */
function conditionalLogs(sweep: Sweep): Map<string, number[][]> {
  const { draw } = sweep.population;
  const atStart = startLogs(sweep);
  const result = new Map(draw ? [[draw, atStart]] : []);
  let logs = atStart.map((row) => (draw ? logSumExp(row, DRAW_MASSES) : row[0]));
  for (const rule of [...sweep.grid.types.rules].reverse().filter(({ mark }) => mark.name !== INDEX)) {
    const weights = rule.nodes.map(({ weight }) => weight);
    const size = weights.length;
    const rows = Array.from({ length: logs.length / size }, (_, i) => logs.slice(i * size, (i + 1) * size));
    const atDraws = rows.map((row) => interpolated(rule, row));
    result.set(rule.mark.name, atDraws);
    logs = rows.map((row) => logSumExp(row, weights));
  }
  return result;
}

type Reader = (raw: Expr) => Expr;

/** The log of the density ratio of a piecewise linear map's image, from the image alone, as a mixture requires. */
function logRatioAt(z: Expr, map: Reader, slope: Reader): Expr {
  let knot = number(-REACH);
  for (let width = REACH; width >= SPACING; width /= 2)
    knot = apply("add", knot, apply("mul", width, apply("ge", z, map(apply("add", knot, width)))));
  const raw = apply("add", knot, apply("div", apply("sub", z, map(knot)), slope(knot)));
  return apply("sub", halfSquares(z, raw), apply("log", slope(knot)));
}

/**
 * Tilts a particle's draws towards h(0, ·) times their density: each by a piecewise linear map that depends on the
 * marks before it (a Knothe–Rosenblatt map). Interpolation keeps the maps piecewise linear, so the ratio is exact.
 */
export function initialTilt(sweep: Sweep, tables: Tables): Tilt | undefined {
  const { problem, marks, draw } = sweep.population;
  const logsByDraw = conditionalLogs(sweep);
  if (logsByDraw.size === 0) return undefined;
  const byMark = sweep.grid.types.rules.map((rule) => nodeAxes(rule, tables));
  const tilted = new Map<string, Expr>();
  const logRatios: Expr[] = [];
  [...marks.map(({ name }) => name), ...(draw ? [draw] : [])].forEach((name, r) => {
    const knots = logsByDraw.get(name)?.map(tiltedKnots);
    if (!knots) return;
    const given = byMark.slice(0, r).flatMap((axes, i) => axes.map((axis) => ({ ...axis, name: marks[i].name })));
    const axes = given.map(({ axis }) => axis);
    const readers = piecewiseLinear(knots, axes, KNOT_AXIS, tables);
    const at = (places: readonly Expr[]): Reader[] => readers.map((read) => (raw) => read(...places, raw));
    const raw = variable(rawDraw(name));
    const [map, slope] = at(given.map(({ place, name }) => place(tilted.get(name))));
    const beyond = apply("sub", raw, apply("min", apply("max", raw, -REACH), REACH));
    tilted.set(name, apply("add", map(raw), apply("mul", slope(raw), beyond)));
    const [mapOfNew, slopeOfNew] = at(given.map(({ place }) => place()));
    logRatios.push(logRatioAt(variable(name), mapOfNew, slopeOfNew));
  });
  return { draws: problem.draws.map((name) => tilted.get(name) ?? variable(rawDraw(name))), logRatio: sum(logRatios) };
}
