// Changes of the law of the initial draws. Each is a map z = T(ξ) of standard normals ξ, so the log of its density
// over the standard one is ½|z|² − ½|ξ|² − log|det T′|.

import { apply, evaluate, type Expr, simplify, variable } from "@girsanov/model/formula";
import { type Axis, rawDraw, type Tilt } from "@girsanov/sde";
import { combination, sum } from "../analysis/formulas.js";
import { inverted, type Rows } from "../math/matrices.js";
import { indexAmong, linearAt } from "../math/numbers.js";
import { dot, type Vector } from "../math/vectors.js";
import type { Tables } from "./tables.js";

/** ½z² − ½ξ², in a form that loses no digits where the two are close. */
export function halfSquares(z: Expr, raw: Expr): Expr {
  return apply("mul", apply("mul", 0.5, apply("sub", z, raw)), apply("add", z, raw));
}

/** z = centre + ξ. A centre may be a formula, which lets it differ between particles. */
export function translation(names: readonly string[], centre: ArrayLike<number | Expr>): Tilt {
  const terms = names.map((name, j) =>
    apply("mul", centre[j], apply("sub", variable(name), apply("mul", 0.5, centre[j]))),
  );
  const draws = names.map((name, j) => simplify(apply("add", variable(rawDraw(name)), centre[j])));
  return { draws, logRatio: simplify(sum(terms)) };
}

/** z = centre + R⁻¹ξ, the normal law with the precision RᵀR. */
export function gaussianTilt(names: readonly string[], centre: Vector, root: Rows): Tilt {
  const { inverse, logDeterminant } = inverted(root);
  const terms = root.map((row, j) =>
    halfSquares(variable(names[j]), apply("sub", combination(row, names), dot(row, centre))),
  );
  const draws = inverse.map((row, j) => simplify(apply("add", combination(row, names.map(rawDraw)), centre[j])));
  return { draws, logRatio: simplify(apply("add", sum(terms), logDeterminant)) };
}

/** The mean of the draws under either of these tilts. */
export function centreOf({ draws }: Tilt, names: readonly string[]): number[] {
  const origin = new Map(names.map((name) => [rawDraw(name), 0]));
  return draws.map((draw) => evaluate(draw, origin) + 0);
}

/** Twice the mass below each node, by the trapezoidal rule. */
export function cumulative(nodes: Vector, density: Vector): number[] {
  const sums = [0];
  for (let i = 1; i < nodes.length; i++)
    sums.push(sums[i - 1] + (density[i - 1] + density[i]) * (nodes[i] - nodes[i - 1]));
  return sums;
}

/** The quantiles, at levels between 0 and 1, of a density that is known at the nodes up to a factor. */
export function quantiles(nodes: Vector, density: Vector, levels: readonly number[]): number[] {
  const below = cumulative(nodes, density);
  return levels.map((level) => linearAt(nodes, indexAmong(below, level * below.at(-1)!)));
}

/**
 * Tabulates piecewise linear maps of one draw, one for each node of the `given` axes, and returns the readers of their
 * values and slopes. A blend of such maps is another, with the blend of their slopes, so the ratio stays exact.
 */
export function piecewiseLinear(
  maps: readonly (readonly number[])[],
  given: readonly Axis[],
  knots: Axis,
  tables: Tables,
): ((...args: Expr[]) => Expr)[] {
  const spacing = (knots.max - knots.min) / (knots.points - 1);
  const slopes = maps.flatMap((map) =>
    map.map((_, i) => Math.min(i, map.length - 2)).map((i) => (map[i + 1] - map[i]) / spacing),
  );
  return [
    tables.add("map", [...given, knots], maps.flat()),
    tables.add("slope", [...given, { ...knots, interpolation: "step" }], slopes),
  ];
}
