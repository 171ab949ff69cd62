import {
  apply,
  type Expr,
  ExprIds,
  type Flag,
  namesIn,
  number,
  type Problem,
  simplify,
  substitute,
  variable,
} from "@girsanov/model/formula";
import type { ControlComponent } from "@girsanov/sde";
import { isZero } from "./formulas.js";

export const [MOST_FLAGS, MOST_HITS] = [8, 2];

/** One way for an observable with `ever` to be other than zero: the barriers that are hit, and what it is then. */
export interface Phase {
  readonly hits: readonly Flag[];
  readonly formula: Expr;
}

/** `originals` has the state that each copy is of. */
type Augmented = { readonly problem: Problem; readonly originals: ReadonlyMap<string, Expr> };

/** The observable for each set of flags, where flag k is set in the sets whose number has bit k. */
export function observableByFlags({ flags, observable }: Problem): Expr[] {
  return Array.from({ length: 2 ** flags.length }, (_, set) =>
    simplify(substitute(observable.formula, new Map(flags.map(({ name }, k) => [name, number((set >> k) & 1)])))),
  );
}

/** The phases, less those whose further hits change nothing. */
export function phasesOf(problem: Problem): Phase[] {
  const ids = new ExprIds();
  const formulas = observableByFlags(problem);
  const isImplied = (set: number): boolean =>
    formulas.slice(0, set).some((other, part) => (part & set) === part && ids.of(other) === ids.of(formulas[set]));
  return formulas.flatMap((formula, set) =>
    isZero(formula) || isImplied(set) ? [] : { hits: problem.flags.filter((_, k) => (set >> k) & 1), formula },
  );
}

/**
 * The phase with each barrier's condition holding at a given time. This is the usual augmentation of the state: the
 * condition is read at the horizon, from copies of the states that stop at that time.
 */
export function atTimes(problem: Problem, { hits, formula }: Phase, times: readonly number[]): Augmented {
  const states = [...problem.states];
  const originals = new Map<string, Expr>();
  const conditions = hits.map(({ condition }, k) => {
    const read = new Map([["t", number(times[k])]]);
    const untilHit = (term: Expr): Expr =>
      isZero(term) ? term : apply("if", apply("lt", variable("t"), times[k]), term, 0);
    for (const { name, initial, drift, diffusion } of times[k] < problem.horizon ? problem.states : []) {
      if (!namesIn(condition).has(name)) continue;
      const copy = `${name} at hit ${k + 1}`;
      states.push({ name: copy, initial, drift: untilHit(drift), diffusion: diffusion.map(untilHit) });
      read.set(name, variable(copy));
      originals.set(copy, variable(name));
    }
    return substitute(condition, read);
  });
  const { kind } = problem.observable;
  const whole = conditions.reduce(
    (rest, condition) => (kind === "probability" ? apply("and", condition, rest) : apply("if", condition, rest, 0)),
    formula,
  );
  return { problem: { ...problem, states, flags: [], observable: { kind, formula: simplify(whole) } }, originals };
}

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
  return withShifts(component, (shift) => apply("if", observable.formula, 0, shift));
}

export function withShifts(component: ControlComponent, change: (shift: Expr) => Expr): ControlComponent {
  return { ...component, shifts: component.shifts.map((shift) => (isZero(shift) ? shift : change(shift))) };
}
