import { apply, type Expr, logMagnitude, namesIn, number, substitute } from "@girsanov/model/formula";
import { isIntegral, termsOf } from "@girsanov/model/internal";
import type { OfPoint } from "@girsanov/pde-fd/internal";
import { isZero, sum } from "../../analysis/formulas.js";
import { readsOnly, type StationaryModel } from "./model.js";

/** exp(−discount·τ)·|g(X(τ))|. */
export interface PayoffQuestion {
  readonly kind: "payoff";
  readonly discount: number;
  readonly logPayoff: OfPoint;
}

/** constant + ∫₀^τ rate(X) dt. */
export interface TimeQuestion {
  readonly kind: "time";
  readonly constant: number;
  readonly rate: Expr;
}

export type Question = PayoffQuestion | TimeQuestion;

export const MEAN_TIME: TimeQuestion = { kind: "time", constant: 0, rate: number(1) };

/** The formula with each flag that stops a path replaced by its condition, since it can have been set only now. */
function atStop({ problem, margins }: StationaryModel, formula: Expr): Expr {
  const flags = problem.flags.filter(({ margin }) => margins.includes(margin));
  return substitute(formula, new Map(flags.map(({ name, condition }) => [name, condition])));
}

export function logPayoffOf(model: StationaryModel, payoff: Expr): OfPoint {
  return model.reader(logMagnitude(atStop(model, payoff)).log);
}

/** The a for which the formula is exp(−a·t) times a factor without t, or NaN. */
function discountOf(node: Expr): number {
  if (!namesIn(node).has("t")) return 0;
  if (!("args" in node)) return NaN;
  const [a, b, c] = node.args;
  const slopeOf = (exponent: Expr): number =>
    termsOf(exponent).reduce(
      (total, [factor, term]) => total + (!namesIn(term).has("t") ? 0 : term.op === "name" ? factor : NaN),
      0,
    );
  if (node.op === "exp") return 0 - slopeOf(a);
  if (node.op === "pow" && a.op === "number") return -Math.log(a.value) * slopeOf(b);
  if (node.op === "mul" || node.op === "div") return discountOf(a) + (node.op === "mul" ? 1 : -1) * discountOf(b);
  if (node.op === "neg") return discountOf(a);
  if (node.op !== "if" || namesIn(a).has("t")) return NaN;
  return isZero(b) ? discountOf(c) : isZero(c) || discountOf(b) === discountOf(c) ? discountOf(b) : NaN;
}

/** The problem's observable, if it is of either kind. */
export function questionOf(model: StationaryModel): Question | undefined {
  const { problem, names } = model;
  if (problem.warmup) return undefined;
  const formula = atStop(model, problem.observable.formula);
  const discount = discountOf(formula);
  if (discount >= 0 && readsOnly([formula], [...names, "t"])) {
    const payoff = substitute(formula, new Map([["t", number(0)]]));
    return { kind: "payoff", discount, logPayoff: logPayoffOf(model, payoff) };
  }
  const rates = new Map(problem.states.flatMap(({ name, drift }) => (isIntegral(name) ? [[name, drift]] : [])));
  rates.set("t", number(1));
  let constant = 0;
  const terms: Expr[] = [];
  for (const [factor, term] of termsOf(formula)) {
    const rate = term.op === "name" ? rates.get(term.name) : undefined;
    if (term.op === "number") constant += factor * term.value;
    else if (rate && readsOnly([rate], names)) terms.push(apply("mul", factor, rate));
    else return undefined;
  }
  return { kind: "time", constant, rate: sum(terms) };
}
