import { apply, type Expr, type Problem, substitute } from "@girsanov/model/formula";
import type { ControlComponent } from "@girsanov/sde";
import { isZero } from "./formulas.js";

/**
 * If the event is that a condition ever holds, the event that it holds at the horizon.
 * The likeliest way to the former is that to the latter, for the best horizon.
 */
export function heldAtHorizon(problem: Problem): Problem | undefined {
  const { flags, observable } = problem;
  const isAny = (node: Expr): boolean =>
    node.op === "or" ? node.args.every(isAny) : node.op === "name" && flags.some(({ name }) => name === node.name);
  if (!isAny(observable.formula)) return undefined;
  const formula = substitute(observable.formula, new Map(flags.map(({ name, condition }) => [name, condition])));
  return { ...problem, flags: [], observable: { ...observable, formula } };
}

/** Once the event has happened, any further shift would only add variance. */
export function untilEvent(component: ControlComponent, { observable }: Problem): ControlComponent {
  const shifts = component.shifts.map((shift) => (isZero(shift) ? shift : apply("if", observable.formula, 0, shift)));
  return { ...component, shifts };
}
