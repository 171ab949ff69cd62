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
import { isZero } from "./formulas.js";

export const [MOST_FLAGS, MOST_HITS] = [8, 2];

/** One way for an observable with `ever` to be other than zero: the barriers that are hit, and what it is then. */
export interface Phase {
  readonly hits: readonly Flag[];
  readonly formula: Expr;
}

/** The observable for each set of flags, where flag k is set in the sets whose number has bit k. */
export function observableByFlags({ flags, observable }: Problem): Expr[] {
  return Array.from({ length: 2 ** flags.length }, (_, set) =>
    simplify(substitute(observable.formula, new Map(flags.map(({ name }, k) => [name, number((set >> k) & 1)])))),
  );
}

/** The phases, less those whose further hits change nothing. */
export function phasesOf(problem: Problem): Phase[] {
  const ids = new ExprIds();
  const all = observableByFlags(problem).map((formula, set) => ({
    hits: problem.flags.filter((_, k) => (set >> k) & 1),
    formula,
  }));
  const isImplied = (set: number): boolean =>
    all.some(
      ({ formula }, part) => part < set && (part & set) === part && ids.of(formula) === ids.of(all[set].formula),
    );
  return all.filter(({ formula }, set) => !isZero(formula) && !isImplied(set));
}

/** A problem without flags, and the state that each of its further states is a copy of. */
export interface Timed {
  readonly problem: Problem;
  readonly originals: ReadonlyMap<string, Expr>;
}

/**
 * The phase with each barrier's condition holding at a given time. This is the usual augmentation of the state: the
 * condition is read at the horizon, from copies of the states that stop at that time.
 */
export function atTimes(problem: Problem, { hits, formula }: Phase, times: readonly number[]): Timed {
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
