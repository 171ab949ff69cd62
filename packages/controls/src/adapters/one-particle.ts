import { apply, type Expr, INDEX, type Problem, variable } from "@girsanov/model/formula";
import { type Control, rawDraw } from "@girsanov/sde";
import type { PathSearch } from "../analysis/bodies.js";
import { isMean, ownNodes } from "../analysis/formulas.js";
import { heldAtHorizon } from "../analysis/phases.js";
import type { Built, Method } from "../construction.js";
import { ANY_OTHER, roleOfOthers } from "./other-particles.js";
import { meansAskedAbout, remembered, usesIndex } from "./reduction.js";

/** Samples that leave the others alone seldom follow a route that spends more than this on them. */
const MOST_OTHERS_ACTION = 2;

const limitOf = remembered((problem): Problem => ({ ...problem, particles: null }));

function systemRefusal(problem: Problem): string | undefined {
  if (meansAskedAbout(problem).length > 0)
    return "it steers one particle, and the question is about the whole population";
  if (problem.flags.some(({ margin }) => ownNodes([margin]).some(isMean)))
    return "it steers one particle, and a barrier moves with the whole population";
  if (problem.common.length > 0) return "it steers one particle in a fixed law, and common noise moves the law";
  return usesIndex(problem) ? "it needs particles that are all alike, and the model uses `index()`" : undefined;
}

function onlyFirst(control: Control, { draws }: Problem): Control {
  const first = (value: Expr, otherwise: Expr | number): Expr =>
    apply("if", apply("le", variable(INDEX), 1), value, otherwise);
  const components = control.components.map(({ share, shifts, tilt }) => ({
    share,
    shifts: shifts.map((shift) => first(shift, 0)),
    ...(tilt && {
      tilt: {
        draws: tilt.draws.map((draw, j) => first(draw, variable(rawDraw(draws[j])))),
        logRatio: first(tilt.logRatio, 0),
      },
    }),
  }));
  return { ...control, components };
}

/**
 * Extends a construction for one path to questions about the first particle of a finite system.
 * That particle gets the control of the McKean–Vlasov limit, and the others none.
 */
export function forOneParticle(method: Method, search: PathSearch): Method {
  const refusal = (problem: Problem): string | undefined =>
    (problem.particles === null ? undefined : systemRefusal(problem)) ?? method.refusal(limitOf(problem));
  return {
    ...method,
    refusal,
    *build(problem, options) {
      const meter = { work: 0 };
      const failure = (reason: string): Built => {
        const message = `The ${method.name} control does not apply: ${reason}.`;
        return { status: "failed", message, ...meter };
      };
      const reason = refusal(problem);
      if (reason) return failure(reason);
      if (problem.particles === null) return yield* method.build(problem, options);
      const others = yield* roleOfOthers(heldAtHorizon(problem) ?? problem, search, options, meter);
      if (others.code === "any-other") return failure(ANY_OTHER);
      if (others.code === "solved" && others.action > MOST_OTHERS_ACTION)
        return failure("it steers one particle, and a likely way to the event needs the others to move too");
      const built = yield* method.build(limitOf(problem), options);
      if (built.status !== "ok") return built;
      // The limit's value leaves out how the finite population fluctuates.
      const prediction = built.prediction && { ...built.prediction, rateOnly: true };
      return { ...built, control: onlyFirst(built.control, problem), prediction };
    },
  };
}
