// The likeliest way for a condition to hold at some time is that for it to hold at τ, for the best τ:
//
//     log P(ever C) ≈ max over τ ≤ T of log P(C at τ).
//
// The control is a mixture of the controls for enough times τ to cover those that matter.

import type { Problem } from "@girsanov/model/formula";
import type { Sliced } from "@girsanov/sde";
import { heldAtHorizon } from "../../analysis/first-hit.js";
import { MOST_FLAGS, MOST_HITS, phasesOf } from "../../analysis/phases.js";
import type { BuildOptions, Built, Construction, Method } from "../../construction.js";
import { combined } from "./mixture.js";
import { cachedBuildOf, firstHitControls, phaseControls } from "./timed-controls.js";

/** Every path evaluates every one of these controls. */
const MOST_CONTROLS = 64;

function* build(construction: Construction, problem: Problem, options: BuildOptions): Sliced<Built> {
  const meter = { work: 0 };
  const solve = cachedBuildOf(construction, problem, options, meter);
  const held = heldAtHorizon(problem);
  const controls = yield* held ? firstHitControls(problem, held, solve) : phaseControls(problem, solve);
  if (typeof controls !== "string" && controls.length <= MOST_CONTROLS) return { ...combined(controls), ...meter };
  const reason =
    typeof controls === "string" ? controls.replace(/\.$/, "") : `it would take more than ${MOST_CONTROLS}`;
  const message = `No instantons cover the hitting times: ${reason}. Try another control, or a shorter horizon.`;
  return { status: "failed", message, ...meter };
}

function barrierRefusal(problem: Problem, hasFeedback: boolean): string | undefined {
  const { length } = problem.flags;
  if (length === 0 || heldAtHorizon(problem)) return undefined;
  if (length > MOST_FLAGS) return `it watches up to ${MOST_FLAGS} barriers, and the question has ${length}`;
  const most = Math.max(...phasesOf(problem).map(({ hits }) => hits.length));
  if (hasFeedback && most > 0) return "its feedback would pull a path back to a barrier that it has hit";
  return most > MOST_HITS
    ? `it leads a path to at most ${MOST_HITS} barriers, and the question asks for more`
    : undefined;
}

/** Extends an instanton, which aims at the horizon, to questions with `ever`. */
export function atHittingTimes(method: Method): Method {
  return {
    ...method,
    refusal: (problem) =>
      barrierRefusal(problem, !method.traits.isOpenLoop) ?? method.refusal({ ...problem, flags: [] }),
    build: (problem, options) =>
      problem.flags.length > 0 ? build(method, problem, options) : method.build(problem, options),
  };
}
