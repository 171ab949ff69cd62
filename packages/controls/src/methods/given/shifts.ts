import { apply, type Expr, particleGradient, type Problem, simplify } from "@girsanov/model/formula";
import { isZero, sum } from "../../analysis/formulas.js";

/** σᵀ∂V/∂xᵢ for each noise. A common noise moves every particle, so it gets the sum over them. */
export function guidedShifts({ states, noises, common, particles }: Problem, guide: Expr): Expr[] {
  const driven = states
    .filter(({ diffusion }) => !diffusion.every(isZero))
    .map(({ name, diffusion }) => ({ diffusion, slope: particleGradient(guide, name, particles) }));
  return noises.map((noise, k) => {
    const own = sum(
      driven.flatMap(({ diffusion, slope }) => (isZero(diffusion[k]) ? [] : [apply("mul", diffusion[k], slope)])),
    );
    return simplify(common.includes(noise) ? apply("mul", particles ?? 1, apply("mean", own)) : own);
  });
}

/** The shifts of the file's `control` or `guide`, if it has one. */
export function givenShifts(problem: Problem): Expr[] | undefined {
  const { control, guide, noises, common } = problem;
  if (guide) return guidedShifts(problem, guide);
  // A common shift may name a state that is equal in all particles. As a mean, the simulator can see that it is common.
  return control?.map((shift, k) => (common.includes(noises[k]) ? simplify(apply("mean", shift)) : shift));
}
