import { isNumber, ONE } from "./constants.js";
import { weighted } from "./differentiate.js";
import type { Expr } from "./expr.js";
import { particleGradient } from "./gradient.js";
import { partials } from "./partials.js";
import { Algebra } from "./simplify.js";
import { noiseLoadsOf, type System } from "./variation.js";

/** The drift of each name that has one. */
function driftsOf({ states }: System): Map<string, Expr> {
  return new Map([["t", ONE], ...states.map(({ name, drift }): [string, Expr] => [name, drift])]);
}

function inFiniteSystem(algebra: Algebra, formula: Expr, system: System, particles: number): Expr {
  const loads = noiseLoadsOf(algebra, system);
  const gradient = (name: string): Expr => particleGradient(formula, name, particles);
  const first = [...driftsOf(system)].map(([name, drift]) => weighted(algebra, gradient(name), drift));
  const second = system.states.flatMap(({ name, diffusion }) => {
    const slope = gradient(name);
    return diffusion.flatMap((load, noise) => {
      if (isNumber(load, 0)) return [];
      const curvature = loads[noise].own(slope, particles) ?? loads[noise].frozen(slope);
      return [weighted(algebra, curvature, load)];
    });
  });
  const each = algebra.apply("add", algebra.sum(first), algebra.apply("mul", 0.5, algebra.sum(second)));
  return algebra.apply("mul", particles, algebra.apply("mean", each));
}

/** Here a mean has a drift but no noise, and the two particles of a kernel have independent noises. */
function inLimit(algebra: Algebra, formula: Expr, system: System): Expr {
  const drifts = driftsOf(system);
  const loads = noiseLoadsOf(algebra, system);
  const names = new Set(drifts.keys());

  const loadOf = (input: Expr, noise: number): Expr =>
    input.op === "other" ? algebra.apply("other", loadOf(input.args[0], noise)) : loads[noise].frozen(input);

  const covariance = (a: Expr, b: Expr): Expr =>
    algebra.sum(system.noises.map((_, noise) => weighted(algebra, loadOf(a, noise), loadOf(b, noise))));

  function ofInput(input: Expr): Expr {
    if (input.op === "mean" || input.op === "pairMean" || input.op === "other")
      return algebra.apply(input.op, ofFormula(input.args[0]));
    return drifts.get(input.op === "name" ? input.name : "") as Expr;
  }

  function ofFormula(f: Expr): Expr {
    const terms = partials(algebra, f, names).flatMap(({ input, derivative }) => [
      weighted(algebra, derivative, ofInput(input)),
      ...partials(algebra, derivative, names)
        .filter((second) => (second.input.op === "other") === (input.op === "other"))
        .map((second) =>
          algebra.apply("mul", 0.5, weighted(algebra, second.derivative, covariance(input, second.input))),
        ),
    ]);
    return algebra.sum(terms);
  }

  return ofFormula(formula);
}

/**
 * The dt term of d(formula) by Itô's formula, for a formula that is read like the observable: ∂ₜ + b·∇ + ½a:∇² over all
 * particles of a finite system, and with means that follow the law in the limit. Kinks and jumps add nothing to it.
 * In a finite system, a gradient with pair means nested three deep under primes is differentiated again with its means held fixed.
 */
export function itoDrift(formula: Expr, system: System): Expr {
  const algebra = new Algebra();
  const simple = algebra.simplify(formula);
  const { particles } = system;
  return particles === null ? inLimit(algebra, simple, system) : inFiniteSystem(algebra, simple, system, particles);
}
