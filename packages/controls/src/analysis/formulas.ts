import { apply, type Expr, fold, number, type Problem, substitute, variable } from "@girsanov/model/formula";
import { coefficientsOf, COMPARISONS, drivingOf, JUMPS, sumOf as sum } from "@girsanov/model/internal";

export { isZero } from "@girsanov/sde/internal";
export { COMPARISONS, JUMPS, sum };

/** What is positive where the comparison holds, or else where it fails. */
export function marginOf(op: Expr["op"], [a, b]: readonly Expr[], holds = true): Expr {
  return (op === "gt" || op === "ge") === holds ? apply("sub", a, b) : apply("sub", b, a);
}

/** `max(a, b) > K` as `a > K or b > K`, and its like. */
export function overExtremes(node: Expr): Expr {
  const at =
    COMPARISONS.has(node.op) && "args" in node ? node.args.findIndex(({ op }) => op === "min" || op === "max") : -1;
  if (at < 0 || !("args" in node)) return node;
  const extreme = node.args[at];
  const isHigh = (node.op === "gt" || node.op === "ge") === (at === 0);
  const sides = ("args" in extreme ? extreme.args : []).map((side) => ({ ...node, args: node.args.with(at, side) }));
  return apply(isHigh === (extreme.op === "max") ? "or" : "and", ...sides);
}

/** Σ weights[i]·names[i]. */
export function combination(weights: ArrayLike<number>, names: readonly string[]): Expr {
  return sum(names.flatMap((name, i) => (weights[i] === 0 ? [] : [apply("mul", weights[i], variable(name))])));
}

/** The formula, held within ±limit. */
export function clipped(formula: Expr, limit: Expr | number): Expr {
  return apply("max", apply("min", formula, limit), typeof limit === "number" ? -limit : apply("neg", limit));
}

export function atTime(formula: Expr, t: number): Expr {
  return substitute(formula, new Map([["t", number(t)]]));
}

/** The formula with each random parameter written out in the standard normal draws. */
export function inDraws(formula: Expr, { randomParameters }: Problem): Expr {
  return substitute(formula, new Map(randomParameters.map(({ name, value }) => [name, value])));
}

/** Every drift, and every noise coefficient that is not a number. */
export function dynamicsOf({ states }: Problem): Expr[] {
  return states.flatMap(coefficientsOf);
}

/** Every formula that a path reads, from its start to its observable, but for the barriers. */
export function formulasOf(problem: Problem): Expr[] {
  const { observable, states, randomParameters } = problem;
  const fixed = [...states.map(({ initial }) => initial), ...randomParameters.map(({ value }) => value)];
  return [observable.formula, ...dynamicsOf(problem), ...fixed];
}

/** σᵀ·gradient, for σ by state and then noise. */
export function alongNoises(sigma: readonly (readonly Expr[])[], gradient: (state: number) => Expr): Expr[] {
  const terms = sigma[0].map((): Expr[] => []);
  sigma.forEach((row, j) => {
    const slope = drivingOf(row).length > 0 ? gradient(j) : number(0);
    for (const k of drivingOf(row)) terms[k].push(apply("mul", row[k], slope));
  });
  return terms.map(sum);
}

/** The distinct nodes that are read at the particle itself. A `mean` is among them, but not what it averages. */
export function ownNodes(formulas: readonly Expr[]): Expr[] {
  const nodes = new Set(formulas);
  for (const node of nodes) {
    if ("args" in node && node.op !== "mean" && node.op !== "other") for (const arg of node.args) nodes.add(arg);
  }
  return [...nodes];
}

export function ownNames(formulas: readonly Expr[]): Set<string> {
  return new Set(ownNodes(formulas).flatMap((node) => (node.op === "name" ? [node.name] : [])));
}

export function isMean({ op }: Expr): boolean {
  return op === "mean" || op === "pairMean";
}

/** The formula with some of its nodes replaced. */
export function replaceNodes(formula: Expr, replacements: ReadonlyMap<Expr, Expr>): Expr {
  return replacements.size === 0 ? formula : mapNodes(formula, (node) => node, new Map(replacements));
}

/** Rebuilds the formula from its leaves up, with each node changed. `memo` holds the nodes that are already done. */
export function mapNodes(formula: Expr, change: (node: Expr) => Expr, memo?: Map<Expr, Expr>): Expr {
  return fold<Expr>(formula, (node, args) => change("args" in node ? { ...node, args } : node), { memo });
}

export function hasNoise({ states }: Problem): boolean {
  return states.some(({ diffusion }) => drivingOf(diffusion).length > 0);
}
