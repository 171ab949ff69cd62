import {
  apply,
  type Expr,
  ExprIds,
  namesIn,
  number,
  type Problem,
  subformulas,
  variable,
} from "@girsanov/model/formula";
import { COMPARISONS, isIntegral, withoutGates } from "@girsanov/model/internal";
import type { Boundary } from "../../contract/details.js";

/** What one panel shows. The levels are formulas of `t`. */
export interface Quantity {
  readonly formula: Expr;
  readonly ofParticles: boolean;
  readonly boundaries: (Omit<Boundary, "values"> & { readonly level: Expr })[];
}

const MOST_BOUNDARIES = 6;

const isLevel = (formula: Expr): boolean => [...namesIn(formula)].every((name) => name === "t");

const integrandOf = (name: string, states: Problem["states"]): Expr | undefined =>
  isIntegral(name) ? states.find((state) => state.name === name)?.drift : undefined;

/** The file's states that the observable reads, also through `ever` and `integral`; the first state if it reads none. */
export function statesRead({ observable, states, flags }: Problem): string[] {
  const names = namesIn(observable.formula);
  for (const name of names) {
    const inner = flags.find((flag) => flag.name === name)?.condition ?? integrandOf(name, states);
    if (inner) for (const further of namesIn(inner)) names.add(further);
  }
  const read = [...names].filter((name) => !isIntegral(name) && states.some((state) => state.name === name));
  return read.length > 0 ? read : [states[0].name];
}

/** A comparison as a quantity and a level. Where neither side is a level, the quantity is their difference. */
function sidesOf(op: Expr["op"], [left, right]: readonly Expr[]): [quantity: Expr, level: Expr, isAbove: boolean] {
  const isAbove = op === "gt" || op === "ge";
  if (isLevel(right)) return [left, right, isAbove];
  return isLevel(left) ? [right, left, !isAbove] : [apply("sub", left, right), number(0), isAbove];
}

/** What to draw, the most important first: what `until` and the observable compare, their means, and their states. */
export function quantitiesOf(problem: Problem): Quantity[] {
  const { observable, until, flags, particles } = withoutGates(problem);
  const [ids, found, seen] = [new ExprIds(), new Map<string, Quantity>(), new Set<string>()];
  const quantity = (formula: Expr, ofParticles: boolean): Quantity => {
    const key = `${ids.of(formula)} ${ofParticles}`;
    if (!found.has(key)) found.set(key, { formula, ofParticles, boundaries: [] });
    return found.get(key)!;
  };
  const visit = (node: Expr, place: { suffices: boolean; ever: boolean; inMean: boolean; compared: boolean }): void => {
    const key = `${ids.of(node)} ${Object.values(place).join()}`;
    if (seen.has(key)) return;
    seen.add(key);
    const flag = node.op === "name" && flags.find(({ name }) => name === node.name);
    if (flag) return visit(flag.condition, { ...place, ever: true });
    if (!("args" in node) || node.op === "pairMean" || (node.op === "mean" && particles === null)) return;
    const isComparison = COMPARISONS.has(node.op);
    if (isComparison && !isLevel(node)) {
      const [formula, level, isAbove] = sidesOf(node.op, node.args);
      const { boundaries } = quantity(formula, place.inMean);
      const side = place.suffices ? (isAbove ? "above" : "below") : null;
      if (boundaries.length < MOST_BOUNDARIES) boundaries.push({ level, side, ever: place.ever });
    }
    if (node.op === "mean" && !place.compared) quantity(node, false);
    // The strike of a payoff such as max(s − K, 0).
    const [gain] = node.args;
    if (node.op === "max" && !place.compared && gain.op === "sub" && gain.args.some(isLevel) && !isLevel(gain)) {
      const [formula, level] = sidesOf("gt", gain.args);
      if (node.args[1].op === "number" && node.args[1].value === 0)
        quantity(formula, place.inMean).boundaries.push({ level, side: null, ever: false });
    }
    const [inMean, compared] = [place.inMean || node.op === "mean", place.compared || isComparison];
    const inner = { ...place, suffices: place.suffices && node.op === "or", inMean, compared };
    for (const arg of node.args) visit(arg, inner);
  };
  const suffices = observable.kind === "probability";
  if (until) visit(until, { suffices: true, ever: false, inMean: false, compared: false });
  visit(observable.formula, { suffices, ever: false, inMean: false, compared: false });
  for (const name of namesIn(observable.formula))
    if (isIntegral(name) && found.size === 0) quantity(variable(name), false);
  for (const name of statesRead(problem)) quantity(variable(name), readsPopulation(problem));
  return [...found.values()];
}

/** Whether the question is about a finite system as a whole, rather than its first particle alone. */
export function readsPopulation({ particles, observable, flags }: Problem): boolean {
  const nodes = subformulas([observable.formula, ...flags.map(({ condition }) => condition)]);
  return particles !== null && [...nodes].some(({ op }) => op === "mean" || op === "pairMean");
}
