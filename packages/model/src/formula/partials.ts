import { isNumber } from "./constants.js";
import { differentiate } from "./differentiate.js";
import { type Expr, variable } from "./expr.js";
import { spreadPrimes } from "./primes.js";
import type { Algebra } from "./simplify.js";
import { argumentsOf, fold, namesIn, substitute, withArguments } from "./walk.js";

/** The derivative of a formula in one of its inputs: a name, a mean or a pair mean, with or without a prime. */
export interface Partial {
  readonly input: Expr;
  readonly derivative: Expr;
}

const INPUTS: ReadonlySet<Expr["op"]> = new Set(["name", "mean", "pairMean", "other"]);

/** One level of the chain rule: the non-zero derivatives in those inputs that depend on any of `names`. */
export function partials(algebra: Algebra, formula: Expr, names: ReadonlySet<string>): Partial[] {
  const inputs = new Map<string, Expr>();
  const outer = fold<Expr>(
    spreadPrimes(algebra, formula),
    (node, args) => {
      if (!INPUTS.has(node.op)) return withArguments(node, args);
      const name = `input#${algebra.ids.of(node)}`;
      inputs.set(name, node);
      return variable(name);
    },
    { children: (node) => (INPUTS.has(node.op) ? [] : argumentsOf(node)) },
  );
  return [...inputs]
    .filter(([, input]) => [...namesIn(input)].some((name) => names.has(name)))
    .map(([name, input]) => ({ input, derivative: algebra.simplify(substitute(differentiate(outer, name), inputs)) }))
    .filter(({ derivative }) => !isNumber(derivative, 0));
}
