import { differentiate, weighted } from "./differentiate.js";
import { apply, type Expr, INDEX, number, variable } from "./expr.js";
import { partials } from "./partials.js";
import { particlesRead, SHARED } from "./population.js";
import { overOthers, transposed } from "./primes.js";
import { Algebra } from "./simplify.js";

/**
 * ∂formula/∂xᵢ for the state x of each particle i, as a formula to read at that particle. `formula` is read like the
 * observable, so what stands outside its means belongs to the first particle. Through a mean, this is the Lions
 * derivative over N. In the limit (`particles` is null) the law is frozen, and it is `differentiate`.
 */
export function particleGradient(formula: Expr, state: string, particles: number | null): Expr {
  if (particles === null) return differentiate(formula, state);
  const algebra = new Algebra();
  const names = new Set([state]);
  const first = algebra.simplify(apply("if", apply("le", variable(INDEX), 1), 1, 0));
  const even = number(1 / particles);

  /** The gradient of Σⱼ weightⱼ·fⱼ, with the weights held fixed. */
  function ofSum(weight: Expr, f: Expr): Expr {
    return algebra.sum(partials(algebra, f, names).map(({ input, derivative }) => ofInput(weight, derivative, input)));
  }

  function ofInput(weight: Expr, factor: Expr, input: Expr): Expr {
    const product = weighted(algebra, weight, factor);
    if (input.op === "mean") {
      const isEven = weight === first && particlesRead(factor) === SHARED;
      return ofSum(isEven ? weighted(algebra, even, factor) : algebra.apply("mean", product), input.args[0]);
    }
    return input.op === "pairMean" ? ofPairs(product, input.args[0]) : product;
  }

  /** A particle enters a pair mean twice: as this one in its own average, and as the other one in everyone's. */
  function ofPairs(weight: Expr, kernel: Expr): Expr {
    const terms = partials(algebra, kernel, names).map(({ input, derivative }) =>
      input.op === "other"
        ? ofSum(overOthers(algebra, transposed(algebra, weighted(algebra, weight, derivative))), input.args[0])
        : ofInput(weight, overOthers(algebra, derivative), input),
    );
    return algebra.sum(terms);
  }

  const simple = algebra.simplify(formula);
  return ofSum(particlesRead(simple) === SHARED ? even : first, simple);
}
