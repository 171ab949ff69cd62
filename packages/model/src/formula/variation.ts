import { isNumber, ZERO } from "./constants.js";
import { differentiate, weighted } from "./differentiate.js";
import type { Expr } from "./expr.js";
import { particleGradient } from "./gradient.js";
import { partials } from "./partials.js";
import { diagonal, overOthers } from "./primes.js";
import type { Problem } from "./problem.js";
import { Algebra } from "./simplify.js";
import { namesIn } from "./walk.js";

export type System = Pick<Problem, "states" | "noises" | "common" | "particles">;

/** A formula at particle j moves by `own`·dWⱼ + Σᵢ `through`·dWᵢ, where the primes in `through` are particle i. */
interface Response {
  readonly own: Expr;
  readonly through: Expr;
}

/** The response to one noise, whose coefficient in each state that it drives is in `loads`. */
function respond(
  algebra: Algebra,
  formula: Expr,
  loads: ReadonlyMap<string, Expr>,
  particles: number,
): Response | undefined {
  const names = new Set(loads.keys());
  const times = (a: Expr, b: Expr): Expr => weighted(algebra, a, b);

  function total(terms: readonly (Response | undefined)[]): Response | undefined {
    if (!terms.every((term) => term !== undefined)) return undefined;
    return { own: algebra.sum(terms.map(({ own }) => own)), through: algebra.sum(terms.map(({ through }) => through)) };
  }

  function ofInput(factor: Expr, input: Expr): Response | undefined {
    if (input.op === "name") return { own: times(factor, loads.get(input.name) ?? ZERO), through: ZERO };
    if (input.op !== "pairMean") {
      const moved = [...namesIn(input)].filter((name) => names.has(name));
      const terms = moved.map((name) => times(particleGradient(input, name, particles), loads.get(name) ?? ZERO));
      return { own: ZERO, through: times(factor, algebra.apply("other", algebra.sum(terms))) };
    }
    return total(
      partials(algebra, input.args[0], names).map(({ input: inner, derivative }) => {
        if (inner.op !== "other") return ofInput(times(factor, overOthers(algebra, derivative)), inner);
        const [theirs] = inner.args;
        // A primed pair mean responds by a sum over a third particle, which no formula can hold.
        if (theirs.op !== "name") return undefined;
        const load = algebra.apply("div", algebra.apply("other", loads.get(theirs.name) ?? ZERO), particles);
        return { own: ZERO, through: times(times(factor, derivative), load) };
      }),
    );
  }

  return total(partials(algebra, formula, names).map(({ input, derivative }) => ofInput(derivative, input)));
}

/**
 * The rate of the quadratic variation of a formula that each particle reads at its own state.
 * It is `undefined` in a finite system if the formula has a primed pair mean inside a pair mean.
 */
export function variationRate(formula: Expr, { states, noises, common, particles }: System): Expr | undefined {
  const algebra = new Algebra();
  const make = algebra.apply.bind(algebra);
  const simple = algebra.simplify(formula);
  const names = namesIn(simple);
  const named = states.filter(({ name }) => names.has(name));

  const rates = noises.map((noise, k): Expr | undefined => {
    const driven = named.filter(({ diffusion }) => !isNumber(diffusion[k], 0));
    const loads = new Map(driven.map(({ name, diffusion }) => [name, diffusion[k]]));
    if (particles === null) {
      const terms = [...loads].map(([name, load]) => weighted(algebra, differentiate(simple, name), load));
      return make("pow", algebra.sum(terms), 2);
    }
    const response = respond(algebra, simple, loads, particles);
    if (!response) return undefined;
    const { own, through } = response;
    const overAll = (kernel: Expr): Expr => make("mul", particles, overOthers(algebra, kernel));
    if (common.includes(noise)) return make("pow", make("add", own, overAll(through)), 2);
    const squares = make("add", make("pow", own, 2), overAll(make("pow", through, 2)));
    const cross = make("mul", make("mul", 2, own), diagonal(algebra, through));
    // Rounding must not take a sum of squares below 0.
    return isNumber(cross, 0) ? squares : make("max", make("add", squares, cross), 0);
  });
  return rates.every((rate) => rate !== undefined) ? algebra.sum(rates) : undefined;
}
