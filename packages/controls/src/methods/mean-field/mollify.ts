import { apply, differentiate, type Expr, fold, namesIn, variable } from "@girsanov/model/formula";
import { isZero, JUMPS, marginOf } from "../../analysis/formulas.js";

/** The name of the distance between a grid's points, in units of the state. */
export const CELL = "cell width";
/** In cells. A narrower mollifier would have a slope that the grid misses. */
const WIDTH = 0.7;

/**
 * Replaces each indicator that compares the state with the moments by a normal distribution function about a cell
 * wide, so that the formula has a slope in them. A condition on the moments alone stays sharp.
 */
export function mollified(formula: Expr, state: string, moments: readonly string[]): Expr {
  const not = (chance: Expr): Expr => apply("sub", 1, chance);
  return fold<Expr>(formula, (node, args) => {
    if (!("args" in node)) return node;
    const [a, b, c] = args;
    if (JUMPS.has(node.op) && node.op !== "floor" && moments.some((name) => namesIn(node).has(name))) {
      const margin = node.op === "sign" ? a : marginOf(node.op, args);
      const slope = differentiate(margin, state);
      if (isZero(slope)) return node;
      const width = apply("mul", apply("add", apply("abs", slope), 1e-30), apply("mul", WIDTH, variable(CELL)));
      const chance = apply("normcdf", apply("div", margin, width));
      return node.op === "sign" ? apply("sub", chance, not(chance)) : chance;
    }
    if (args.every((arg, i) => arg === node.args[i])) return node;
    if (node.op === "not") return not(a);
    if (node.op === "and") return apply("mul", a, b);
    if (node.op === "or") return not(apply("mul", not(a), not(b)));
    if (node.op === "if" && a !== node.args[0]) return apply("add", apply("mul", a, b), apply("mul", not(a), c));
    return { ...node, args };
  });
}
