// Two states, (x, y), each of which may be the log of the problem's. V = log v solves
//
//     ∂ₜV + b·∇V + ½a:(∇²V + ∇V∇Vᵀ) = 0,    V(T, ·) = log|G|,    and the shift is σᵀ∇V.
//
// No one grid could resolve all of the plane that matters. So each time level has its own parallelogram, fitted around
// pilot paths that the last solution steers, and the equation is solved again until the parallelograms settle. Each
// route to the event has its own parallelograms, and its own component of the control.

import type { Problem } from "@girsanov/model/formula";
import { fillNormals, type Key } from "@girsanov/rng";
import type { Sliced } from "@girsanov/sde";
import { forcingTimes, mergedTimes } from "../../../analysis/forcing.js";
import { dynamicsOf, hasNoise, ownNames, ownNodes } from "../../../analysis/formulas.js";
import { givenTimes } from "../../../assembly/time-axis.js";
import { greatest } from "../../../math/numbers.js";
import { DIVERGED, type GridSolver, type RouteControl } from "../solver.js";
import { PlaneModel } from "./model.js";
import type { Parallelogram } from "./parallelogram.js";
import { domainsOf, levelsOf, PATHS, runPaths, stiffness } from "./paths.js";
import { findRoutes, type PlaneRoute } from "./routes.js";
import { planeShifts } from "./shift.js";
import type { Discretisation } from "./solve.js";
import { CANDIDATES, fitStart, tiltOf } from "./start.js";

/** A stiffer drift takes more steps, and then fewer nodes keep the tables small. */
const SIZES = [
  { steps: 24, nodes: 64 },
  { steps: 48, nodes: 56 },
  { steps: 96, nodes: 48 },
];
/** The drift's fastest rate times a step: what is wanted, and what the midpoint rule can bear. */
const WANTED_STIFFNESS = 0.6;
const MOST_STIFFNESS = 3;
/** The further levels that pulses and cycles in time may take. */
const MOST_FORCING_TIMES = 128;
/** A prediction is trusted if the fine grid changed its log by less than this, which is about twice its own error. */
const TRUSTED_CHANGE = 0.9;
/** Above this −log P, the noise of a sampled law alone may change the answer by a factor of 2. */
const MOST_ACTION_IN_LAW = 30;
const TOO_STIFF = "The drift is too fast for the grid of two states, or paths blow up.";

export function planeRefusal(problem: Problem): string | undefined {
  const { observable, randomParameters } = problem;
  if (problem.flags.length > 0) return "it serves `ever` for one state only";
  if (!hasNoise(problem)) return "with two states it needs noise, and the problem has none";
  const read = ownNames([observable.formula, ...dynamicsOf(problem)]);
  const parameter = randomParameters.find(({ name }) => read.has(name));
  if (parameter) return `it solves for two states, and the random parameter \`${parameter.name}\` would be a third`;
  const hasPairs = ownNodes([observable.formula]).some(({ op }) => op === "pairMean");
  return hasPairs ? "with two states it cannot read a mean over pairs in the observable" : undefined;
}

/** The levels that the drift needs, and the domains of uncontrolled paths. */
function* discretise(
  model: PlaneModel,
  [a, b, c, d]: Key,
): Sliced<{ scheme: Discretisation; uncontrolled: Parallelogram[]; nodes: number } | undefined> {
  // The reference law has the key itself.
  const key: Key = [a, b, c, (d + 1) >>> 0];
  const startNormals = fillNormals(new Float64Array(CANDIDATES * model.problem.draws.length), key);
  const { cloud } = fitStart(model, () => 0, startNormals);
  const forcing = forcingTimes(dynamicsOf(model.problem), model.horizon);
  for (const { steps, nodes } of forcing.length > MOST_FORCING_TIMES ? [] : SIZES) {
    const times = mergedTimes(levelsOf(model.horizon, steps), forcing);
    const pathNormals = fillNormals(new Float64Array(2 * PATHS * times.length), key, { sample: 1 });
    const { clouds } = yield* runPaths(model, times, cloud, pathNormals);
    const most = steps === SIZES.at(-1)!.steps ? MOST_STIFFNESS : WANTED_STIFFNESS;
    const isFinite = clouds.at(-1)!.every((values) => values.every(Number.isFinite));
    const [{ rate, frequency }, step] = [stiffness(model, times, clouds), model.horizon / steps];
    // The errors of a rotation add up, where those of a decay die away.
    if (isFinite && rate * step <= most && frequency * step <= WANTED_STIFFNESS) {
      return {
        scheme: { model, times, startNormals, pathNormals },
        uncontrolled: yield* domainsOf(model, times, clouds),
        nodes,
      };
    }
  }
  return undefined;
}

/** Whether a route's value may be off by a factor. Both grids share their steps, whose error is small only for even noise. */
function isRateOnly({ model, times }: Discretisation, { change, clouds, start, action }: PlaneRoute): boolean {
  const k = times.findIndex((t) => t > 0.5 * model.horizon);
  const { diffusionXX, diffusionYY } = model.coefficients(times[k], ...clouds[k]);
  const isUneven = [diffusionXX, diffusionYY].some((a) => a.some((value) => value < 0.99 * greatest(a)));
  const spent = action + 0.5 * Math.hypot(...start.centre) ** 2;
  return isUneven || !(change / TRUSTED_CHANGE + (model.hasLaw ? spent / MOST_ACTION_IN_LAW : 0) < 1);
}

export const solveOnPlane: GridSolver = function* (problem, options, meter, tables) {
  const model = yield* PlaneModel.create(problem, options, meter);
  if (!model) return DIVERGED;
  const prepared = yield* discretise(model, options.key);
  if (!prepared) return TOO_STIFF;
  const routes = yield* findRoutes(prepared.scheme, prepared.uncontrolled, prepared.nodes);
  if (typeof routes === "string") return routes;
  const timeAxis = givenTimes(prepared.scheme.times.slice(0, -1), model.horizon, tables);
  const controls: RouteControl[] = [];
  for (const route of routes)
    controls.push({
      logMean: route.start.logMean,
      rateOnly: isRateOnly(prepared.scheme, route),
      tilt: tiltOf(problem.draws, route.start),
      shifts: yield* planeShifts(model, route, timeAxis, tables),
    });
  return controls;
};
