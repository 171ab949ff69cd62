import { apply, compileFormulas, type Expr, namesIn, number } from "@girsanov/model/formula";
import { drivingOf, sumOf } from "@girsanov/model/internal";

export function isZero(formula: Expr): boolean {
  return formula.op === "number" && formula.value === 0;
}

/** In the order given, and without the terms that are plainly zero. */
export function sum(terms: readonly Expr[]): Expr {
  return sumOf(terms.filter((term) => !isZero(term)));
}

export function product(...factors: readonly (Expr | number)[]): Expr {
  const formulas = factors.map((factor) => (typeof factor === "number" ? number(factor) : factor));
  return formulas.some(isZero) ? number(0) : formulas.reduce((total, factor) => apply("mul", total, factor));
}

export function dot(first: readonly Expr[], second: readonly Expr[]): Expr {
  return sum(drivingOf(first).map((i) => product(first[i], second[i])));
}

export function namesAny(formula: Expr, names: ReadonlySet<string>): boolean {
  return formula.op !== "number" && [...namesIn(formula)].some((name) => names.has(name));
}

/** Points at which no formula is likely to be special. */
const GENERIC = [0.7317, 1.9143, -0.4129];

/** Whether formulas with no means are equal, pair by pair, at a few such points. */
export function areEqual(first: readonly Expr[], second: readonly Expr[]): boolean {
  const names = [...namesIn(sumOf([...first, ...second]))];
  const evaluate = compileFormulas([...first, ...second], names);
  return GENERIC.every((base) => {
    const values = evaluate(names.map((_, i) => base + i / 7));
    return first.every((_, i) => Math.abs(values[i] - values[first.length + i]) <= 1e-12 * Math.abs(values[i]));
  });
}
