import type { Expr, Problem } from "@girsanov/model/formula";
import { Dynamics } from "./dynamics.js";
import { isSingular, isSmooth, isSmoothOnPaths } from "./regularity.js";
import { hasOneBarrier, smoothedEvent } from "./smoothing.js";
import { alignSwitches } from "./switches.js";

/** What the shape of a problem's formulas says about the schemes. */
export interface SchemeAdvice {
  /** Why `heun` cannot serve, as a clause. */
  readonly heunRefusal?: string;
  /** Whether the dynamics are smooth, so that a scheme of order 2 may be expected to show it. */
  readonly smooth: boolean;
  /** They count as smooth only on multiples of this many steps, which meet the times at which they switch. */
  readonly gridUnit: number;
  /** Whether a drift has no bound on its slope, so that `damped` is needed. */
  readonly superlinear: boolean;
  /** Whether `smoothed` can serve. */
  readonly smoothable: boolean;
}

const TIME = new Set(["t"]);

function heunRefusal({ particles }: Problem, coefficients: readonly Expr[], dynamics: Dynamics): string | undefined {
  if (isSingular(coefficients, TIME))
    return "it reads the dynamics at the horizon too, where a division, root or logarithm of `t` may be singular";
  if (dynamics.noiseHas(particles === null ? "pair" : undefined))
    return "it cannot differentiate a noise that depends on the other particles";
  if (!isSmooth(dynamics.diffusion.flat(), dynamics.states))
    return "it differentiates the noise, which has a kink, a root or a pole";
  return dynamics.commutes ? undefined : "the noises do not commute";
}

export function adviseScheme(problem: Problem): SchemeAdvice {
  const dynamics = Dynamics.of(problem);
  const { states, flags } = problem;
  const coefficients = states.flatMap(({ drift, diffusion }) => [drift, ...diffusion]);
  const refusal = heunRefusal(problem, coefficients, dynamics);
  const formulas = [...coefficients, ...flags.map(({ margin }) => margin)];
  const { unit, between } = refusal ? { unit: 1, between: formulas } : alignSwitches(formulas, problem.horizon);
  const smooth = isSmoothOnPaths(formulas, dynamics.states) && isSmooth(between, TIME);
  return {
    ...(refusal && { heunRefusal: refusal }),
    // A bridge holds the noise of a barrier constant over the step, which errs to first order if it is not.
    smooth: smooth && flags.every(({ variance }) => variance.op === "number"),
    gridUnit: unit,
    superlinear: dynamics.unboundedContractions.some((rate) => rate !== undefined),
    smoothable:
      !refusal && smooth && (hasOneBarrier(problem) || (dynamics.isAdditive && smoothedEvent(problem) !== undefined)),
  };
}
