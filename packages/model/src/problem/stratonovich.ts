import type { Field } from "../file/field.js";
import type { Expr } from "../formula/expr.js";
import { quote } from "../formula/input-error.js";
import type { State } from "../formula/problem.js";
import type { Algebra } from "../formula/simplify.js";
import { pairwise } from "../formula/terms.js";
import { noiseLoadsOf, type System } from "../formula/variation.js";

/**
 * The states of a system in Stratonovich's sense, in Itô's: σ∘dW = σ·dW + ½d⟨σ, W⟩. In a finite system σ also moves with its
 * means, by a particle's own noise and by a common one.
 */
export function inItoForm(system: System, fields: readonly Field[], algebra: Algebra): State[] {
  const [loads, { particles }] = [noiseLoadsOf(algebra, system), system];
  return system.states.map((state, i) => {
    const terms = state.diffusion.flatMap((sigma, k): Expr[] => {
      if (sigma.op === "number") return [];
      const term = particles === null ? loads[k].frozen(sigma) : loads[k].own(sigma, particles);
      if (term) return [term];
      throw fields[i].blame(
        `the noise of ${quote(fields[i].name)} has a \`mean\` over pairs under a prime, which cannot be put in Itô's form`,
        "write the inner one with plain means, as in `mean(x) - x` for `mean(x' - x)`",
      );
    });
    if (terms.length === 0) return state;
    const correction = algebra.apply(
      "mul",
      0.5,
      pairwise(terms, (a, b) => algebra.apply("add", a, b)),
    );
    return { ...state, drift: algebra.apply("add", state.drift, correction) };
  });
}
