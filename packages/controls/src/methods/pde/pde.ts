import type { Problem } from "@girsanov/model/formula";
import type { Sliced } from "@girsanov/sde";
import { hasNoise } from "../../analysis/formulas.js";
import type { BuildOptions, Built, Method } from "../../construction.js";
import { logSumExp } from "../../math/logs.js";
import { evenlySpaced, greatest } from "../../math/numbers.js";
import { assemble } from "./line/components.js";
import { barrierControl, barrierRefusal } from "./barrier/barrier.js";
import { Meter } from "./meter.js";
import { Model } from "./line/model.js";
import { pdePlane } from "./plane/plane.js";
import { scout } from "./line/search.js";
import { buildShifts } from "./line/shift.js";
import { type Solution, solve } from "./line/solve.js";

const NAME = "pde";
/** Without noise, a mean this far below G, in logs, comes only from the solver's blur. No draw reaches it. */
const UNREACHABLE = 7000;

const DIVERGED =
  "The particles of the reference law turned NaN or infinite, on the finest grid too. " +
  "Check that the drift and noise are defined wherever a path can go, and that paths cannot blow up.";
const NOTHING_FOUND =
  "The observable is zero everywhere that a path was seen to reach. " +
  "Check that the event can happen, and that the start and the observable have finite values.";
const UNSOLVED =
  "The backward equation has no finite solution on the domain that was found. " +
  "Check that the expectation is finite, or choose another control.";

function refusal(problem: Problem): string | undefined {
  if (problem.states.length !== 1) return `it solves for one state, and the problem has ${problem.states.length}`;
  if (!hasNoise(problem) && problem.draws.length === 0) return "the problem has no noise and no random draw to change";
  return problem.flags.length > 0 ? barrierRefusal(problem) : undefined;
}

/** Whether the solution may miss a factor: the spread across an index of several draws, or a blur where a vanishes. */
function isRough({ layers: [{ slice }], mesh: { grid } }: Solution): boolean {
  const { parameterDraws, startDraws, horizon } = slice.model;
  if (parameterDraws.length > 1 || startDraws.length > 1) return true;
  return evenlySpaced(grid, 9).some((y) => slice.coefficientsAt(horizon, y).diffusion <= slice.leastDiffusion(grid));
}

function* attempt(problem: Problem, options: BuildOptions, meter: Meter): Sliced<Built> {
  const failed = (message: string): Built => ({ status: "failed", message, work: meter.work });

  const model = yield* Model.create(problem, options, meter);
  if (!model) return failed(DIVERGED);
  if (problem.flags.length > 0) {
    const solved = yield* barrierControl(NAME, model);
    return typeof solved === "string" ? failed(solved) : { status: "ok", ...solved, work: meter.work };
  }
  const found = yield* scout(model);
  if (!found) return failed(NOTHING_FOUND);
  const solutions = yield* solve(found);
  const top = greatest(solutions.map(({ logMean }) => logMean));
  const { slice, grid } = found.main;
  if (!hasNoise(problem) && !(top > slice.terminal.ceiling(grid) - UNREACHABLE)) return failed(NOTHING_FOUND);
  if (solutions.length === 0) return failed(UNSOLVED);

  const logMean = logSumExp(solutions.map(({ logMean }) => logMean));
  return {
    status: "ok",
    control: assemble(NAME, solutions, buildShifts),
    prediction: { log10: logMean / Math.LN10, source: NAME, rateOnly: solutions.some(isRough) },
    work: meter.work,
  };
}

function* build(problem: Problem, options: BuildOptions): Sliced<Built> {
  const meter = new Meter();
  try {
    return yield* attempt(problem, options, meter);
  } catch (error) {
    // The solvers refuse a grid that rounding has spoilt, and the meter a search that runs on.
    if (!(error instanceof RangeError)) throw error;
    const cure = "Check that the expectation is finite, rescale the state, or choose another control.";
    return {
      status: "failed",
      message: `The pde control could not be built. ${error.message} ${cure}`,
      work: meter.work,
    };
  }
}

/** The control σ·∂ₓlog v of Ben Rached et al. (2024), eqs. (36)–(37), with a tilt of the initial draws. */
export const pdeMethod: Method = {
  name: NAME,
  // The grid of two states costs more than a second-order instanton. Its prediction is of one sampled law.
  traits: { rank: ({ states }) => (states.length === 1 ? 3 : 5), trustedWithin: 2 },
  refusal: (problem) => (problem.states.length > 1 ? pdePlane.refusal(problem) : refusal(problem)),
  build: (problem, options) => (problem.states.length > 1 ? pdePlane.build : build)(problem, options),
};
