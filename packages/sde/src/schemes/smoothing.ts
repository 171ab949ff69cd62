import { apply, type Expr, particleGradient, type Problem, separate, variable } from "@girsanov/model/formula";
import { FINEST_STEP, knownName, STEP } from "./names.js";
import { isSmooth } from "./regularity.js";
import { dot, isZero, namesAny, product, sum } from "./terms.js";

// With additive noise, Heun's last step is Gaussian to the scheme's order. It is taken with no noise, and a linear
// event's indicator is replaced by its probability over that noise. A coarse path is given the part of its last
// increment that its fine partner drew, so its mean is the same as when it is the finest.

/** The event as margin > 0, if that margin is linear in the states. In the limit, a mean counts as a constant. */
function linearMargin({ observable: { formula }, states, particles }: Problem): Expr | undefined {
  if (!("args" in formula) || !["gt", "ge", "lt", "le"].includes(formula.op)) return undefined;
  const [high, low] = formula.op.startsWith("g") ? formula.args : formula.args.toReversed();
  const margin = apply("sub", high, low);
  const { formulas, interactions } = separate([margin]);
  if (interactions.some(({ kind }) => kind === "pair")) return undefined;
  const names = new Set(states.map(({ name }) => name));
  const parts = particles === null ? formulas : [margin];
  const isLinear =
    isSmooth(parts, names) && [...names].every((name) => !namesAny(particleGradient(parts[0], name, particles), names));
  return isLinear ? margin : undefined;
}

/** The smoothed indicator and its margin, for a problem with additive noise; `undefined` if its event is not linear. */
export function smoothedEvent(problem: Problem): { observable: Expr; margin: Expr } | undefined {
  const { states, noises, particles, common, flags, observable } = problem;
  const margin = flags.length === 0 ? linearMargin(problem) : undefined;
  if (!margin) return undefined;
  const overParticles = (term: Expr): Expr => (particles === null ? term : product(particles, apply("mean", term)));
  const normal = states.map(({ name }) => particleGradient(margin, name, particles));
  const speed = overParticles(
    dot(
      normal,
      states.map(({ drift }) => drift),
    ),
  );
  const response = states.map(({ name }, i) =>
    sum([normal[i], product(0.5, variable(STEP), particleGradient(speed, name, particles))]),
  );
  const loads = noises.map((_, k) =>
    dot(
      response,
      states.map(({ diffusion }) => diffusion[k]),
    ),
  );
  if (loads.every(isZero)) return undefined;
  const centre = sum([
    margin,
    overParticles(
      dot(
        loads,
        noises.map((_, k) => variable(knownName(k))),
      ),
    ),
  ]);
  const square = (load: Expr): Expr => product(load, load);
  const variance = sum(
    loads.map((load, k) => (common.includes(noises[k]) ? square(overParticles(load)) : overParticles(square(load)))),
  );
  const chance = apply("normcdf", apply("div", centre, apply("sqrt", product(variance, variable(FINEST_STEP)))));
  return { observable: apply("if", variance, chance, observable.formula), margin: centre };
}
