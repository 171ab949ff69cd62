import { apply, type Expr, number, variable } from "@girsanov/model/formula";
import { normalCdf } from "@girsanov/rng";
import { rawDraw, type Tilt } from "@girsanov/sde";
import { sum } from "../formulas.js";
import { DRAWS } from "./kernel.js";
import type { Sweep } from "./sweep.js";

/** The untilted draws at which the map bends. */
const KNOTS = Array.from({ length: 33 }, (_, i) => (i - 16) / 4);

/** Where the tilted law of the draw, h(0, ·) times the normal one, has the quantiles of `KNOTS`. */
function tiltedKnots({ kernel, h, grid }: Sweep): number[] {
  const logH = (node: number): number => Math.log(h[0][kernel.settle(0, node)]);
  const logs = kernel.startNodes.map((position, i) => {
    const node = Math.min(Math.floor(position), grid.points - 2);
    return logH(node) + (position - node) * (logH(node + 1) - logH(node)) - 0.5 * DRAWS[i] ** 2;
  });
  const top = Math.max(...logs);
  const below = [0];
  for (let i = 1; i < logs.length; i++)
    below.push(below[i - 1] + Math.exp(logs[i - 1] - top) + Math.exp(logs[i] - top));
  return KNOTS.map((knot) => {
    const mass = normalCdf(knot) * below[below.length - 1];
    const i = below.findIndex((value) => value >= mass);
    return DRAWS[i] - ((below[i] - mass) / (below[i] - below[i - 1])) * (DRAWS[i] - DRAWS[i - 1]);
  });
}

/** The broken line through the points, continued straight at both ends. */
function brokenLine(from: readonly number[], to: readonly number[], argument: Expr): Expr {
  const slopes = from.slice(1).map((value, i) => (to[i + 1] - to[i]) / (value - from[i]));
  const past = (i: number): Expr => apply("sub", argument, from[i] + 0);
  const bends = slopes.slice(1).map((slope, i) => apply("mul", slope - slopes[i], apply("max", past(i + 1), 0)));
  return sum([number(to[0] + 0), apply("mul", slopes[0], past(0)), ...bends]);
}

/**
 * Tilts a random start by a broken line. Its inverse is one too, so the ratio is exact and needs only the new draw,
 * as a mixture requires.
 */
export function startTilt(sweep: Sweep): Tilt | undefined {
  const { draw, problem } = sweep.population;
  if (draw === undefined) return undefined;
  const knots = tiltedKnots(sweep);
  const z = variable(draw);
  const raw = brokenLine(knots, KNOTS, z);
  const logSlopes = knots.slice(1).map((value, i) => Math.log((value - knots[i]) / (KNOTS[i + 1] - KNOTS[i])));
  const jumps = logSlopes.slice(1).map((log, i) => apply("mul", log - logSlopes[i], apply("gt", z, knots[i + 1] + 0)));
  const halfSquares = apply("mul", apply("mul", 0.5, apply("sub", z, raw)), apply("add", z, raw));
  return {
    draws: problem.draws.map((name) =>
      name === draw ? brokenLine(KNOTS, knots, variable(rawDraw(name))) : variable(rawDraw(name)),
    ),
    logRatio: apply("sub", halfSquares, sum([number(logSlopes[0]), ...jumps])),
  };
}
