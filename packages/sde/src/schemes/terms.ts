import { apply, type Expr, namesIn, number } from "@girsanov/model/formula";

export function isZero(formula: Expr): boolean {
  return formula.op === "number" && formula.value === 0;
}

/** In the order given, and without the terms that are plainly zero. */
export function sum(terms: readonly Expr[]): Expr {
  const [first = number(0), ...rest] = terms.filter((term) => !isZero(term));
  return rest.reduce((total, term) => apply("add", total, term), first);
}

export function product(...factors: readonly (Expr | number)[]): Expr {
  const formulas = factors.map((factor) => (typeof factor === "number" ? number(factor) : factor));
  return formulas.some(isZero) ? number(0) : formulas.reduce((total, factor) => apply("mul", total, factor));
}

export function dot(first: readonly Expr[], second: readonly Expr[]): Expr {
  return sum(first.map((entry, i) => product(entry, second[i])));
}

export function namesAny(formula: Expr, names: ReadonlySet<string>): boolean {
  return [...namesIn(formula)].some((name) => names.has(name));
}
