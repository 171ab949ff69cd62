import { apply, differentiate, type Expr, type Problem, separate, variable } from "@girsanov/model/formula";
import { FINEST_STEP, knownName, STEP } from "./names.js";
import { isSmooth } from "./regularity.js";
import { dot, isZero, namesAny, product, sum } from "./terms.js";

// With additive noise, Heun's last step is Gaussian to the scheme's order. It is taken with no noise, and a linear
// event's indicator is replaced by its probability over that noise. A coarse path is given the part of its last
// increment that its fine partner drew, so its mean is the same as when it is the finest.

/** The event as margin > 0, if that margin is linear in the states. */
function linearMargin({ observable: { formula }, states }: Problem): Expr | undefined {
  if (!("args" in formula) || !["gt", "ge", "lt", "le"].includes(formula.op)) return undefined;
  const [high, low] = formula.op.startsWith("g") ? formula.args : formula.args.toReversed();
  const margin = apply("sub", high, low);
  const { formulas, interactions } = separate([margin]);
  const names = new Set(states.map(({ name }) => name));
  const isLinear =
    interactions.every(({ kind }) => kind === "moment") &&
    isSmooth(formulas, names) &&
    [...names].every((name) => !namesAny(differentiate(formulas[0], name), names));
  return isLinear ? margin : undefined;
}

/** The smoothed indicator and its margin, for a problem with additive noise; `undefined` if its event is not linear. */
export function smoothedEvent(problem: Problem): { observable: Expr; margin: Expr } | undefined {
  const { states, noises, particles, flags, observable } = problem;
  const margin = particles === null && flags.length === 0 ? linearMargin(problem) : undefined;
  if (!margin) return undefined;
  const normal = states.map(({ name }) => differentiate(margin, name));
  const speed = dot(
    normal,
    states.map(({ drift }) => drift),
  );
  const response = states.map(({ name }, i) =>
    sum([normal[i], product(0.5, variable(STEP), differentiate(speed, name))]),
  );
  const loads = noises.map((_, k) =>
    dot(
      response,
      states.map(({ diffusion }) => diffusion[k]),
    ),
  );
  if (loads.every(isZero)) return undefined;
  const centre = sum([margin, ...loads.map((load, k) => product(load, variable(knownName(k))))]);
  const size = loads.length === 1 ? apply("abs", loads[0]) : apply("sqrt", dot(loads, loads));
  const chance = apply("normcdf", apply("div", centre, product(size, apply("sqrt", variable(FINEST_STEP)))));
  return { observable: apply("if", size, chance, observable.formula), margin: centre };
}
