import type { Problem } from "@girsanov/model/formula";
import type { Sliced } from "@girsanov/sde";
import { heldAtHorizon } from "../../analysis/first-hit.js";
import { MOST_FLAGS, MOST_HITS, phasesOf } from "../../analysis/phases.js";
import type { BuildOptions, Built, Construction, Method } from "../../construction.js";
import { firstHitAims, phaseAims, solverOf } from "./aims.js";
import { combined } from "./mixture.js";

/** Every path evaluates every aim's control. */
const MOST_AIMS = 64;

function* build(construction: Construction, problem: Problem, options: BuildOptions): Sliced<Built> {
  const meter = { work: 0 };
  const solve = solverOf(construction, problem, options, meter);
  const held = heldAtHorizon(problem);
  const aims = yield* held ? firstHitAims(problem, held, solve) : phaseAims(problem, solve);
  if (typeof aims !== "string" && aims.length <= MOST_AIMS) return { ...combined(aims), ...meter };
  const reason = typeof aims === "string" ? aims.replace(/\.$/, "") : `it would take more than ${MOST_AIMS}`;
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
