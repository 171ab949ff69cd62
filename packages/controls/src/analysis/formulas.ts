import { apply, type Expr, number, type Problem, variable } from "@girsanov/model/formula";

export function isZero(formula: Expr): boolean {
  return formula.op === "number" && formula.value === 0;
}

export function sum(terms: readonly Expr[]): Expr {
  return terms.length === 0 ? number(0) : terms.reduce((total, term) => apply("add", total, term));
}

/** Σ weights[i]·names[i]. */
export function combination(weights: readonly number[], names: readonly string[]): Expr {
  return sum(names.flatMap((name, i) => (weights[i] === 0 ? [] : [apply("mul", weights[i], variable(name))])));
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
  const done = new Map(replacements);
  const visit = (node: Expr): Expr => {
    if (!done.has(node)) done.set(node, "args" in node ? { ...node, args: node.args.map(visit) } : node);
    return done.get(node)!;
  };
  return replacements.size === 0 ? formula : visit(formula);
}

export function hasNoise({ states }: Problem): boolean {
  return states.some(({ diffusion }) => !diffusion.every(isZero));
}
