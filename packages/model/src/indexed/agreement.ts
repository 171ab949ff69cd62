import type { Expr } from "../formula/expr.js";
import { InputError, quote } from "../formula/input-error.js";
import { simplify } from "../formula/simplify.js";
import { termsOf } from "../formula/terms.js";
import { argumentsOf } from "../formula/walk.js";
import type { Member } from "./family.js";

/** One text for formulas that differ only in the order of their terms and factors, or by rounding. */
function normalForm(formula: Expr): string {
  const coefficients = new Map<string, number>();
  for (const [factor, term] of termsOf(formula)) {
    const parts = argumentsOf(term).map(normalForm);
    const label = term.op === "name" ? term.name : term.op === "lookup" ? term.table : term.op;
    const key = `${label}(${(term.op === "mul" ? parts.sort() : parts).join()})`;
    coefficients.set(key, (coefficients.get(key) ?? 0) + factor * (term.op === "number" ? term.value : 1));
  }
  const terms = [...coefficients].flatMap(([key, value]) => (value === 0 ? [] : `${value.toPrecision(13)} ${key}`));
  return terms.sort().join("+");
}

/** Refuses two keys that meet at a member, and give it different formulas. */
export function checkAgreement(member: Member, formula: Expr, read: (rival: Member) => Expr): void {
  const rival = member.rivals.find((each) => normalForm(simplify(read(each))) !== normalForm(simplify(formula)));
  if (!rival) return;
  throw new InputError(
    `the keys ${quote(member.general.name)} and ${quote(rival.general.name)} both give ${quote(member.name)}, and do not agree`,
    member.bound.size > 0 ? `add the key ${quote(member.name)} to decide` : "keep one of them",
    rival.location,
  );
}
