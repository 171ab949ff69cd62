// The problem file's own control. A `control` gives each noise's shift u as it is. A `guide` is an approximation V of
// log E[|G| given the states], and gives particle i the shift u = σᵀ∂V/∂xᵢ. A common noise gets the sum over the
// particles.

import { apply, type Expr, particleGradient, type Problem, simplify } from "@girsanov/model/formula";
import type { Sliced } from "@girsanov/sde";
import { alongNoises } from "../../analysis/formulas.js";
import type { Built, Method } from "../../construction.js";

const NOTHING_GIVEN = "the problem has neither `control` nor `guide`";

export function guidedShifts({ states, noises, common, particles }: Problem, guide: Expr): Expr[] {
  const sigma = states.map(({ diffusion }) => diffusion);
  return alongNoises(sigma, (j) => particleGradient(guide, states[j].name, particles)).map((own, k) =>
    simplify(common.includes(noises[k]) ? apply("mul", particles ?? 1, apply("mean", own)) : own),
  );
}

function givenShifts(problem: Problem): Expr[] | undefined {
  const { control, guide, noises, common } = problem;
  if (guide) return guidedShifts(problem, guide);
  // A common shift may name a state that is equal in all particles. As a mean, the simulator can see that it is common.
  return control?.map((shift, k) => (common.includes(noises[k]) ? simplify(apply("mean", shift)) : shift));
}

export const givenMethod: Method = {
  name: "given",
  traits: {},
  refusal: ({ control, guide }) => (control || guide ? undefined : NOTHING_GIVEN),
  *build(problem): Sliced<Built> {
    const shifts = givenShifts(problem);
    yield;
    if (!shifts) return { status: "failed", message: NOTHING_GIVEN, work: 0 };
    return { status: "ok", control: { name: "given", components: [{ share: 1, shifts }] }, work: 0 };
  },
};
