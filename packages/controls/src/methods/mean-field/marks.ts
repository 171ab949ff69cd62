import { compileFormulas, type Expr, INDEX, namesIn, number, subformulas } from "@girsanov/model/formula";
import { normalCdf, normalQuantile } from "@girsanov/rng";
import type { Axis } from "@girsanov/sde";
import { JUMPS, replaceNodes } from "../../analysis/formulas.js";

/** A standard normal draw, finely resolved. */
export const DRAWS = Float64Array.from({ length: 1025 }, (_, i) => (i - 512) / 64);
export const DRAW_MASSES = DRAWS.map((z) => Math.exp(-0.5 * z * z) / (64 * Math.sqrt(2 * Math.PI)));

/** A larger system is looked at in this many evenly spaced particles. */
const MOST_INDICES = 1 << 14;

/** The points of a mark on which every condition on it has one outcome. */
export interface Group {
  readonly points: readonly number[];
  /** Whether the particles in it still differ. */
  readonly varies: boolean;
}

/** A variable that a particle carries unchanged from time 0: one of its initial draws, or its `index()`. */
export interface Mark {
  readonly name: string;
  /** Whether anything but the start reads it, so that each of its values needs an h of its own. */
  readonly isPersistent: boolean;
  /** Finds the point nearest to a value. */
  readonly axis: Axis;
  /** By point: the mass, and the coordinate in which the model is smoothest. */
  readonly masses: Float64Array;
  readonly coordinates: Float64Array;
  readonly valueAt: (coordinate: number) => number;
  readonly isBounded: boolean;
  readonly groups: readonly Group[];
}

function groupsOf(name: string, values: Float64Array, formulas: readonly Expr[]): Group[] {
  const nodes = [...subformulas(formulas)];
  const own = new Set(nodes.filter((node) => namesIn(node).size === 1 && namesIn(node).has(name)));
  const parts = [...formulas, ...nodes.flatMap((node) => ("args" in node && !own.has(node) ? node.args : []))];
  const [conditions, largest] = [[...own].filter(({ op }) => JUMPS.has(op)), parts.filter((part) => own.has(part))].map(
    (list) => compileFormulas(list, [name]),
  );
  const byOutcome = new Map<string, number[]>();
  values.forEach((value, i) => {
    const outcome = conditions([value]).join();
    if (!byOutcome.get(outcome)?.push(i)) byOutcome.set(outcome, [i]);
  });
  return [...byOutcome.values()].map((points) => {
    const first = largest([values[points[0]]]).slice();
    return { points, varies: points.some((i) => largest([values[i]]).some((value, j) => !Object.is(value, first[j]))) };
  });
}

/** Whether the formulas read the draw only as a uniform one. */
function isUniform(name: string, formulas: readonly Expr[]): boolean {
  return formulas.every((formula) => {
    const uniforms = [...subformulas([formula])].filter((node) => node.op === "normcdf" && node.args[0].op === "name");
    return !namesIn(replaceNodes(formula, new Map(uniforms.map((node) => [node, number(0)])))).has(name);
  });
}

/** The mark as the formulas read it. */
export function markOf(name: string, isPersistent: boolean, formulas: readonly Expr[], particles: number): Mark {
  const count = Math.min(particles, MOST_INDICES);
  const stride = name === INDEX ? particles / count : DRAWS[1] - DRAWS[0];
  const values = name === INDEX ? Float64Array.from({ length: count }, (_, i) => Math.ceil((i + 0.5) * stride)) : DRAWS;
  const min = name === INDEX ? 0.5 : DRAWS[0] - stride / 2;
  const uniform = name !== INDEX && isUniform(name, formulas);
  return {
    name,
    isPersistent,
    axis: { min, max: min + values.length * stride, points: values.length + 1, interpolation: "step" },
    masses: name === INDEX ? values.map(() => 1 / count) : DRAW_MASSES,
    coordinates: uniform ? values.map((z) => normalCdf(z)) : values,
    valueAt: uniform ? normalQuantile : (coordinate) => coordinate,
    isBounded: uniform || name === INDEX,
    groups: groupsOf(name, values, formulas),
  };
}
