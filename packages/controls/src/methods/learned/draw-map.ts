// An initial draw is tilted by a piecewise linear map z = T(ξ) of a standard normal ξ. Its slope is 1 beyond the nodes,
// so the tails stay normal, and its inverse is a formula too, so a mixture can weigh any z.

import { apply, type Expr, number, variable } from "@girsanov/model/formula";
import { normalCdf, portableExp, portableLog } from "@girsanov/rng";
import { rawDraw } from "@girsanov/sde";
import { sum } from "../../analysis/formulas.js";
import { axisOver, type Tables } from "../../assembly/tables.js";
import { halfSquares, quantiles } from "../../assembly/tilts.js";
import { clamp, evenlySpaced, greatest, linearAt } from "../../math/numbers.js";
import { dot } from "../../math/vectors.js";

const AXIS = axisOver({ min: -4, max: 4 }, 33);
const NODES = evenlySpaced(AXIS, AXIS.points);
const SPACING = NODES[1] - NODES[0];
const FINE_NODES = evenlySpaced({ min: -12, max: 12 }, 961);
/** A map that squeezes its middle more, or its tails at all, gives weights with a heavy tail. */
const LEAST_SLOPE = 0.4;
const LEAST_KINK = 1e-9;
/** Samples tell of the draws out to so many standard deviations. */
const SEEN = 2.5;

/** T(ξ) − ξ at the nodes. */
export type DrawMap = readonly number[];

export const UNTILTED: DrawMap = NODES.map(() => 0);

const mapped = (map: DrawMap, raw: number): number => raw + linearAt(map, (raw - AXIS.min) / SPACING);

/** The map whose law is this one's times exp(logRatio(z)). Where samples are few, only the ratio's trend is believed. */
export function reweighted(map: DrawMap, logRatio: (z: number) => number): DrawMap {
  const within = (raw: number): number => logRatio(mapped(map, clamp(raw, -SEEN, SEEN)));
  const seen = FINE_NODES.filter((raw) => Math.abs(raw) <= SEEN);
  const weights = seen.map((raw) => raw * portableExp(-0.5 * raw * raw));
  const trend = dot(weights, seen.map(within)) / dot(weights, seen);
  const logs = FINE_NODES.map((raw) => within(raw) + trend * (raw - clamp(raw, -SEEN, SEEN)) - 0.5 * raw * raw);
  const top = greatest(logs);
  const density = logs.map((log) => portableExp(log - top));
  const values = quantiles(FINE_NODES, density, NODES.map(normalCdf)).map((raw) => mapped(map, raw));
  const middle = (NODES.length - 1) / 2;
  for (const side of [1, -1]) {
    const wanted = [...values];
    for (let i = middle + side; i >= 0 && i < NODES.length; i += side) {
      const part = NODES[i] / AXIS.max;
      const least = (LEAST_SLOPE + (1 - LEAST_SLOPE) * part * part) * SPACING;
      values[i] = values[i - side] + side * Math.max(side * (wanted[i] - wanted[i - side]), least);
    }
  }
  return values.map((value, i) => value - NODES[i]);
}

/** The tilted draw, and the log of its density over the standard one. */
export function formulasOfMap(map: DrawMap, name: string, tables: Tables): { value: Expr; logRatio: Expr } {
  const [raw, z] = [variable(rawDraw(name)), variable(name)];
  const slopes = [1, ...map.slice(1).map((offset, i) => 1 + (offset - map[i]) / SPACING), 1];
  const kinks = [...map.keys()].filter((i) => Math.abs(slopes[i + 1] - slopes[i]) > LEAST_KINK);
  const past = (i: number): Expr => apply("sub", z, NODES[i] + map[i]);
  const inverse = sum([
    apply("sub", z, map[0]),
    ...kinks.map((i) => apply("mul", 1 / slopes[i + 1] - 1 / slopes[i], apply("max", past(i), 0))),
  ]);
  const logSlope = sum(
    kinks.map((i) => apply("if", apply("gt", past(i), 0), portableLog(slopes[i + 1] / slopes[i]), 0)),
  );
  return {
    value: apply("add", raw, kinks.length > 0 ? tables.add("map", [AXIS], map)(raw) : number(map[0] + 0)),
    logRatio: apply("sub", halfSquares(z, inverse), logSlope),
  };
}
