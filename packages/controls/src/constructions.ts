import type { Problem } from "@girsanov/model/formula";
import { hasFeedback } from "@girsanov/model/internal";
import type { Sliced } from "@girsanov/sde";
import { forFewBodies } from "./adapters/few-bodies.js";
import { atHittingTimes } from "./adapters/hitting/hitting.js";
import { forOneParticle } from "./adapters/one-particle.js";
import type { Built, Construction, Method, Prediction } from "./construction.js";
import { metered } from "./math/operations.js";
import { givenMethod } from "./methods/given/given.js";
import type { InstantonOptions } from "./methods/instanton/find.js";
import { instantonMethod, likelyPaths } from "./methods/instanton/instanton.js";
import { linearNoiseMethod } from "./methods/linear-noise/linear-noise.js";
import { lqMethod } from "./methods/lq/lq.js";
import { meanFieldMethod } from "./methods/mean-field/mean-field.js";
import { pdeMethod } from "./methods/pde/pde.js";

/** An instanton aims one path at the horizon. The adapters extend it to `ever` and to finite systems. */
function extended(method: Method): Method {
  return forFewBodies(method, forOneParticle(atHittingTimes(method), likelyPaths), likelyPaths);
}

function withMeter(method: Method): Method {
  return { ...method, build: (problem, options) => metered(method.build(problem, options), options.meter) };
}

/** Why no control can be derived from the problem's equations. */
function obstacleOf(problem: Problem): string | undefined {
  if (problem.until) return "it aims at the horizon, and the problem has `until`";
  if (hasFeedback(problem)) return "it needs dynamics that read only the present, and these have `ever`";
  if (problem.flags.some(({ atOnce }) => atOnce)) return "it cannot aim at a count of particles inside `ever`";
  return undefined;
}

function withObstacles(method: Method): Method {
  if (method === givenMethod) return method;
  return {
    ...method,
    refusal: (problem) => obstacleOf(problem) ?? method.refusal(problem),
    *build(problem, options) {
      const reason = obstacleOf(problem);
      if (!reason) return yield* method.build(problem, options);
      return { status: "failed", work: 0, message: `The ${method.name} control does not apply: ${reason}.` };
    },
  };
}

const methods = [
  givenMethod,
  lqMethod,
  meanFieldMethod,
  forOneParticle(pdeMethod, likelyPaths),
  extended(instantonMethod(2)),
  extended(instantonMethod(1)),
  linearNoiseMethod,
].map((method) => withMeter(withObstacles(method)));
const [own, linear, population, grid, second, first, gaussian] = methods;

/** Every construction. Those whose `refusal` is `undefined` can serve a problem. */
export const constructions: readonly Construction[] = methods;

/** The problem's own `control`, or the shifts σᵀ∂V/∂xᵢ of its `guide` V. */
export const given: Construction = own;

/** The control of a linear-quadratic system of N particles, and its exact value. */
export const lq: Construction = linear;

/** The optimal control of the mean-field limit, for events of a whole population of scalar particles. */
export const meanField: Construction = population;

/** The control from the backward equation, on a line for one state and on a plane for two. */
export const pde: Construction = grid;

/** Shifts by σᵀθ along each instanton: Ferré (2021), eq. (21); dos Reis, Smith and Tankov, eqs. (4.20) and (4.21). */
export const instanton: Construction & { build: (problem: Problem, options: InstantonOptions) => Sliced<Built> } =
  first;

/** Adds the feedback of the Riccati equation: Ferré (2021), eqs. (31) and (32). */
export const instanton2: Construction & { build: (problem: Problem, options: InstantonOptions) => Sliced<Built> } =
  second;

/** For how many of some conditions hold, from the dynamics linearised about their path with no noise. */
export const linearNoise: Construction = gaussian;

/** What `auto` tries, in order. A complete measure change is the paper's, with its open-loop control. */
export function autoOrder(problem: Problem | undefined, isComplete: boolean): readonly Method[] {
  const tried = methods.filter(({ traits }) => traits.rank && (traits.isOpenLoop || !isComplete));
  const ranks = new Map(tried.map((method) => [method, problem ? method.traits.rank!(problem) : 0]));
  return tried.filter((method) => ranks.get(method)! < Infinity).sort((a, b) => ranks.get(a)! - ranks.get(b)!);
}

/** The construction that takes the problem file's own control, if the file has one. */
export function ownControl(problem: Problem): Construction | undefined {
  return methods.find(({ traits, refusal }) => !traits.rank && !refusal(problem));
}

/** The factor within which a prediction should hold, if there is one. */
export function trustedWithin({ source, rateOnly }: Prediction): number | undefined {
  return rateOnly ? undefined : methods.find(({ name }) => name === source)?.traits.trustedWithin;
}

/** The factor beyond which a trusted prediction refutes an estimate, if there is one. */
export function refutesBeyond({ source }: Prediction): number | undefined {
  return methods.find(({ name }) => name === source)?.traits.refutesBeyond;
}
