import { apply, compileFormula, type Expr, namesIn } from "@girsanov/model/formula";
import { bisect, evenlySpaced } from "../math/numbers.js";
import { COMPARISONS, JUMPS, ownNodes } from "./formulas.js";

const TIME_SCAN = 1025;

/** Formulas at whose zeros these may jump, bend or peak, inner ones first. */
export function switchesOf(formulas: readonly Expr[]): Expr[] {
  return ownNodes(formulas)
    .reverse()
    .flatMap((node) => {
      if (!("args" in node)) return [];
      if (COMPARISONS.has(node.op) || node.op === "min" || node.op === "max") return [apply("sub", ...node.args)];
      if (node.op === "floor") return [apply("sin", apply("mul", Math.PI, node.args[0]))];
      return ["abs", "sign", "pow"].includes(node.op) ? [node.args[0]] : [];
    });
}

/** The times, in order and strictly between 0 and the horizon, at which a switch of `t` alone changes sign. */
export function switchTimes(formulas: readonly Expr[], horizon: number): number[] {
  const scan = evenlySpaced({ min: 0, max: horizon }, TIME_SCAN);
  const zeros = switchesOf(formulas)
    .filter((formula) => [...namesIn(formula)].join() === "t")
    .flatMap((formula) => {
      const compiled = compileFormula(formula, ["t"]);
      const isBelow = (t: number): boolean => compiled([t]) < 0;
      return scan.slice(1).flatMap((to, i) => {
        const before = isBelow(scan[i]);
        return isBelow(to) === before ? [] : [bisect((t) => isBelow(t) === before, scan[i], to)];
      });
    })
    .sort((a, b) => a - b);
  const least = 1e-6 * horizon;
  return zeros.filter((t, i) => t - (zeros[i - 1] ?? 0) > least && horizon - t > least);
}

/** The times just before and just after each at which a condition on `t` alone switches. */
export function sidesOfJumps(formulas: readonly Expr[], horizon: number): number[] {
  const jumps = ownNodes(formulas).filter(({ op }) => JUMPS.has(op));
  return switchTimes(jumps, horizon).flatMap((t) => [t - 1e-7 * horizon, t + 1e-7 * horizon]);
}
