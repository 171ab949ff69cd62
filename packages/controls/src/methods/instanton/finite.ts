import type { Construction } from "../../construction.js";
import { atHittingTimes } from "../../adapters/hitting/hitting.js";
import { forOneParticle } from "../../adapters/one-particle.js";
import { lift } from "./lift.js";
import { LONE_PARTICLE, solveReduced } from "./others.js";
import { isSmall, reductionsOf } from "./reduction.js";

/** Leaving out a part A of the action multiplies the second moment by about exp(2A). */
const NEGLIGIBLE_ACTION = 0.1;

const NOT_FOUND =
  "No few paths of the system were found that lead to the event. Check that it is possible, or give a control of your own.";

/**
 * Extends an instanton to finite systems. It steers a few bodies that stand for all the particles, or only the first
 * particle where the system is large and the others hardly help.
 */
export function forFiniteSystem<C extends Construction>(construction: C, hasFeedback: boolean): C {
  const inLimit = forOneParticle(atHittingTimes(construction, hasFeedback));
  const refusal: Construction["refusal"] = (problem) =>
    reductionsOf(problem).length > 0
      ? construction.refusal(reductionsOf(problem)[0].reduced)
      : inLimit.refusal(problem);
  return {
    ...construction,
    refusal,
    *build(problem, options) {
      if (reductionsOf(problem).length === 0) return yield* inLimit.build(problem, options);
      const meter = { work: 0 };
      const solved = yield* solveReduced(problem, options, meter);
      if (solved === LONE_PARTICLE)
        return {
          status: "failed",
          message: `No instanton applies: ${solved}. Give a control of your own, or use none.`,
          work: meter.work,
        };
      const limitWillDo = !solved || (!isSmall(problem) && solved.othersAction < NEGLIGIBLE_ACTION);
      if (limitWillDo && !inLimit.refusal(problem)) return yield* inLimit.build(problem, options);
      if (!solved) return { status: "failed", message: NOT_FOUND, work: meter.work };
      const { bodies, reduced, isExact } = solved;
      const built = yield* construction.build(reduced, options);
      if (built.status !== "ok") return built;
      return {
        ...built,
        control: lift(built.control, reduced.noises, problem, bodies),
        prediction: built.prediction && { ...built.prediction, rateOnly: built.prediction.rateOnly || !isExact },
      };
    },
  };
}
