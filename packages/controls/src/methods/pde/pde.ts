// The control from the backward Kolmogorov equation. For dX = b dt + σ dW, with a = σσᵀ and the observable G,
//
//     v(t, x) = E[|G(X(T))| given X(t) = x]    solves    ∂ₜv + b·∇v + ½a:∇²v = 0,    v(T, ·) = |G|.
//
// A sample has no variance if the noise is shifted by u = σᵀ∇log v, Ben Rached et al. (2024), eqs. (36)–(37), and the
// start is drawn in proportion to v(0, ·) times its own density. Means in b, σ and G are frozen in a reference law.
// `line` solves for one state, `barrier` for one state with `ever` or exp(`integral`), and `plane` for two states.

import type { Problem } from "@girsanov/model/formula";
import type { Sliced } from "@girsanov/sde";
import { hasNoise } from "../../analysis/formulas.js";
import { mixtureOf } from "../../assembly/mixture.js";
import { Tables } from "../../assembly/tables.js";
import type { BuildOptions, Built, Method } from "../../construction.js";
import { logSumExp } from "../../math/logs.js";
import { barrierRefusal, solveWithBarriers } from "./barrier/barrier.js";
import { solveOnLine } from "./line/line.js";
import { planeRefusal, solveOnPlane } from "./plane/plane.js";
import { withPotential } from "./potential.js";
import { UnboundedError } from "./solver.js";

const NAME = "pde";
/** Each route gets at least this share of the samples, in case its weight is misjudged. */
const LEAST_SHARE = 0.05;
const UNBOUNDED =
  "The expectation seems to be infinite: the farther a path goes, the more its `integral` gains over what the " +
  "journey costs in probability. Lower the integral's coefficient, shorten the horizon, or cap the integrand with `min`.";

function refusal(given: Problem): string | undefined {
  const problem = withPotential(given);
  const { length } = problem.states;
  if (length === 2) return planeRefusal(problem);
  if (length !== 1) return `it solves for one or two states, and the problem has ${length}`;
  if (!hasNoise(problem) && problem.draws.length === 0) return "the problem has no noise and no random draw to change";
  return problem.flags.length > 0 ? barrierRefusal(problem) : undefined;
}

function* build(given: Problem, options: BuildOptions): Sliced<Built> {
  const problem = withPotential(given);
  const [meter, tables] = [{ work: 0 }, new Tables()];
  const needsChain = problem.flags.length > 0 || problem.potential;
  const solve = problem.states.length > 1 ? solveOnPlane : needsChain ? solveWithBarriers : solveOnLine;
  try {
    const routes = yield* solve(problem, options, meter, tables);
    if (typeof routes === "string") return { status: "failed", message: routes, ...meter };
    const logs = routes.map(({ logMean }) => logMean);
    const components = routes.map(({ shifts, tilt }) => [{ share: 1, shifts, ...(tilt && { tilt }) }]);
    const { control } = mixtureOf(NAME, logs, LEAST_SHARE * logs.length, (k) => components[k], tables);
    const rateOnly = routes.some((route) => route.rateOnly);
    const prediction = { log10: logSumExp(logs) / Math.LN10, source: NAME, rateOnly };
    return { status: "ok", control, prediction, ...meter };
  } catch (error) {
    if (error instanceof UnboundedError) return { status: "failed", message: UNBOUNDED, mayBeInfinite: true, ...meter };
    // Thrown for a grid that rounding has spoilt, a search that runs on, or an event of very many pieces.
    if (!(error instanceof RangeError)) throw error;
    const cure = "Check that the expectation is finite, or rescale the state.";
    return { status: "failed", message: `The backward equation was not solved. ${error.message} ${cure}`, ...meter };
  }
}

export const pdeMethod: Method = {
  name: NAME,
  // The grid of two states costs more than a second-order instanton. Its prediction is of one sampled law.
  traits: {
    rank: (problem) => (withPotential(problem).states.length === 1 ? 3 : 5),
    trustedWithin: 2,
    refutesBeyond: 5,
  },
  refusal,
  build,
};
