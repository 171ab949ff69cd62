import type { Problem } from "@girsanov/model/formula";
import { fillNormals, type Key } from "@girsanov/rng";
import type { Sliced } from "@girsanov/sde";
import { dynamicsOf, hasNoise, ownNames, ownNodes } from "../../../analysis/formulas.js";
import type { BuildOptions, Built, Construction } from "../../../construction.js";
import { logSumExp } from "../../../math/logs.js";
import { greatest } from "../../../math/numbers.js";
import { assemble } from "./shift.js";
import type { Frame } from "./parallelogram.js";
import { Plane } from "./model.js";
import type { Stage } from "./solve.js";
import { framesOf, levelsOf, PATHS, runPaths, stiffness } from "./paths.js";
import { findRoutes, type Route } from "./routes.js";
import { CANDIDATES, fitStart } from "./start.js";

const NAME = "pde";
/** A stiffer drift takes more steps, and then fewer nodes keep the tables small. */
const SIZES = [
  { steps: 24, nodes: 64 },
  { steps: 48, nodes: 56 },
  { steps: 96, nodes: 48 },
];
/** The drift's fastest rate times a step: what is wanted, and what the midpoint rule can bear. */
const WANTED_STIFFNESS = 0.6;
const MOST_STIFFNESS = 3;
/** A prediction is trusted if the fine grid changed its log by less than this, which is about twice its own error. */
const SETTLED = 0.9;
/** Above this −log P, the noise of a sampled law alone may change the answer by a factor of 2. */
const MOST_ACTION_IN_LAW = 30;

const FAILURES = {
  diverged:
    "The particles of the reference law turned NaN or infinite, on the finest grid too. " +
    "Check that the drift and noise are defined wherever a path can go, and that paths cannot blow up.",
  stiff: "The drift is too fast for the grid of two states, or paths blow up. Choose another control.",
  unseen:
    "The observable is zero everywhere that a path was seen to reach. " +
    "Check that the event can happen. If it is very small in both states, choose another control.",
  unsolved:
    "The backward equation has no finite solution on the domain that was found. " +
    "Check that the expectation is finite, or choose another control.",
  speck: "A piece of the event is too small for the grid of two states to see. Choose another control.",
  many: "The event has more separate routes than the grids of two states can hold. Choose another control.",
};

function refusal(problem: Problem): string | undefined {
  const { states, observable, randomParameters } = problem;
  if (states.length !== 2) return `it solves for one or two states, and the problem has ${states.length}`;
  if (problem.flags.length > 0) return "it serves `ever` for one state only";
  if (!hasNoise(problem)) return "with two states it needs noise, and the problem has none";
  const read = ownNames([observable.formula, ...dynamicsOf(problem)]);
  const parameter = randomParameters.find(({ name }) => read.has(name));
  if (parameter) return `it solves for two states, and the random parameter \`${parameter.name}\` would be a third`;
  const hasPairs = ownNodes([observable.formula]).some(({ op }) => op === "pairMean");
  return hasPairs ? "with two states it cannot read a mean over pairs in the observable" : undefined;
}

/** The levels that the drift needs, and the frames of uncontrolled paths. */
function* setStage(
  plane: Plane,
  [a, b, c, d]: Key,
): Sliced<{ stage: Stage; bulk: Frame[]; nodes: number } | undefined> {
  // The reference law has the key itself.
  const key: Key = [a, b, c, (d + 1) >>> 0];
  const startNormals = fillNormals(new Float64Array(CANDIDATES * plane.problem.draws.length), key);
  const { cloud } = fitStart(plane, () => 0, startNormals);
  for (const { steps, nodes } of SIZES) {
    const times = levelsOf(plane.horizon, steps);
    const pathNormals = fillNormals(new Float64Array(2 * PATHS * times.length), key, { sample: 1 });
    const { clouds } = yield* runPaths(plane, times, cloud, pathNormals);
    const most = steps === SIZES.at(-1)!.steps ? MOST_STIFFNESS : WANTED_STIFFNESS;
    const isFinite = clouds.at(-1)!.every((values) => values.every(Number.isFinite));
    if (isFinite && stiffness(plane, times, clouds) * plane.horizon <= most * steps) {
      return { stage: { plane, times, startNormals, pathNormals }, bulk: framesOf(plane, times, clouds), nodes };
    }
  }
  return undefined;
}

/** Whether a route's value may be off by a factor. Both grids share their steps, whose error is small only for even noise. */
function isRough({ plane, times }: Stage, { change, clouds, start, action }: Route): boolean {
  const k = times.findIndex((t) => t > 0.5 * plane.horizon);
  const { diffusionXX, diffusionYY } = plane.coefficients(times[k], ...clouds[k]);
  const isUneven = [diffusionXX, diffusionYY].some((a) => a.some((value) => value < 0.99 * greatest(a)));
  const spent = action + 0.5 * Math.hypot(...start.centre) ** 2;
  return isUneven || !(change / SETTLED + (plane.hasLaw ? spent / MOST_ACTION_IN_LAW : 0) < 1);
}

function* attempt(problem: Problem, options: BuildOptions, meter: { work: number }): Sliced<Built> {
  const failed = (cause: keyof typeof FAILURES): Built => ({ status: "failed", message: FAILURES[cause], ...meter });
  const plane = yield* Plane.create(problem, options, meter);
  if (!plane) return failed("diverged");
  const set = yield* setStage(plane, options.key);
  if (!set) return failed("stiff");
  const routes = yield* findRoutes(set.stage, set.bulk, set.nodes);
  if (typeof routes === "string") return failed(routes);

  const logMean = logSumExp(routes.map(({ start }) => start.logMean));
  const rateOnly = routes.some((route) => isRough(set.stage, route));
  const prediction = { log10: logMean / Math.LN10, source: NAME, rateOnly };
  return { status: "ok", control: assemble(NAME, set.stage, routes), prediction, ...meter };
}

function* build(problem: Problem, options: BuildOptions): Sliced<Built> {
  const meter = { work: 0 };
  try {
    return yield* attempt(problem, options, meter);
  } catch (error) {
    // The solver refuses a grid that rounding or overflow has spoilt, and `piecesOf` an event of very many parts.
    if (!(error instanceof RangeError)) throw error;
    const cure = "Check that the expectation is finite, or choose another control.";
    return { status: "failed", message: `The grid of two states failed. ${error.message} ${cure}`, ...meter };
  }
}

/** The control σᵀ∇log v of Ben Rached et al. (2024), eqs. (36)–(37), for two states. */
export const pdePlane: Construction = { name: NAME, refusal, build };
