import type { PathSearch } from "../analysis/bodies.js";
import type { Construction, Method } from "../construction.js";
import { lift } from "./lift.js";
import { ANY_OTHER, roleOfOthers } from "./other-particles.js";
import { isSmall, reductionsOf } from "./reduction.js";

/** Leaving out a part A of the action multiplies the second moment by about exp(2A). */
const NEGLIGIBLE_ACTION = 0.1;

const NEEDS_ANY_OTHER = `No instanton applies: ${ANY_OTHER}. Give a control of your own, or use none.`;
const NOT_FOUND =
  "No few paths of the system were found that lead to the event. Check that it is possible, or give a control of your own.";

/**
 * Extends a construction for one path to finite systems. It steers a few bodies that stand for all the particles. Where
 * the system is large and the others hardly help, it leaves the problem to `inLimit`, which steers only the first.
 */
export function forFewBodies(method: Method, inLimit: Construction, search: PathSearch): Method {
  return {
    ...method,
    refusal(problem) {
      const [reduction] = reductionsOf(problem);
      return reduction ? method.refusal(reduction.reduced) : inLimit.refusal(problem);
    },
    *build(problem, options) {
      if (reductionsOf(problem).length === 0) return yield* inLimit.build(problem, options);
      const meter = { work: 0 };
      const others = yield* roleOfOthers(problem, search, options, meter);
      if (others.code === "any-other") return { status: "failed", message: NEEDS_ANY_OTHER, ...meter };
      const limitWillDo = others.code !== "solved" || (!isSmall(problem) && others.action < NEGLIGIBLE_ACTION);
      if (limitWillDo && !inLimit.refusal(problem)) return yield* inLimit.build(problem, options);
      if (others.code !== "solved") return { status: "failed", message: NOT_FOUND, ...meter };
      const { bodies, reduced, isExact } = others.reduction;
      const built = yield* method.build(reduced, options);
      if (built.status !== "ok") return built;
      return {
        ...built,
        control: lift(built.control, reduced.noises, problem, bodies),
        prediction: built.prediction && { ...built.prediction, rateOnly: built.prediction.rateOnly || !isExact },
      };
    },
  };
}
