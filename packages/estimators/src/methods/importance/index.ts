// Importance sampling estimates E[G] = E[G·dP/dQ] from paths of a controlled law Q, each with its likelihood ratio
// dP/dQ by Girsanov's theorem. The methods differ in where a McKean–Vlasov limit's law comes from, and in their levels.
import { refuse, refuseGiven } from "../../contract/checks.js";
import { isExtrapolated, type Setup } from "../../contract/setup.js";
import { draftOf } from "../../planning/draft.js";
import { LevelRounds } from "../../planning/multilevel/rounds.js";
import { Pilots, type Strategy } from "../../planning/pilots.js";
import { solvingRefusal } from "../../planning/solved-law.js";
import type { Estimator } from "../../run/estimator.js";
import { SingleRounds } from "../../run/rounds.js";
import { importanceSampler } from "../../sampling/sampler.js";
import { questionOf, whyNoLaw } from "../../setup/question.js";
import { simulatorOf } from "../../setup/simulator.js";
import { decideImportance } from "./plan.js";

function importance(name: string, strategy: Strategy, pose: Estimator["pose"]): Estimator {
  return {
    name,
    sampler: importanceSampler,
    pose,
    plan(question, session) {
      const pilots = new Pilots(session, question, strategy);
      return draftOf(pilots, (decisions) => decideImportance(pilots, decisions));
    },
    rounds: (plan, sizes) =>
      plan.internal.levels ? new LevelRounds(plan, plan.internal.levels) : new SingleRounds(plan, sizes),
  };
}

function requireLaw(method: string, setup: Setup): void {
  const why = whyNoLaw(setup);
  if (why) refuse("method", `the method \`${method}\` cannot serve: ${why}`, "use single, multilevel or auto");
}

/** The cheapest of `single`, `double-loop` and `multilevel`. */
export const auto = importance("auto", { levels: "if-cheaper", solvedLaw: "if-cheaper" }, questionOf);

/** Independent samples on one grid. */
export const single = importance("single", { levels: "never", solvedLaw: "always" }, (setup, options) => {
  const question = questionOf(setup, options);
  const unsolvable = simulatorOf(question.setup).needsLaw && solvingRefusal(question);
  if (unsolvable)
    refuse(
      "method",
      `the method \`single\` cannot serve this McKean–Vlasov limit, whose law must be simulated since ${unsolvable}`,
      "use double-loop, multilevel or auto, or add `particles` to the problem",
    );
  return question;
});

/** Paths in each of many simulated laws: Ben Rached et al. (2024), eq. (45). */
export const doubleLoop = importance("double-loop", { levels: "never", solvedLaw: "never" }, (setup, options) => {
  requireLaw("double-loop", setup);
  return questionOf(setup, options);
});

/** A coarse estimate, and corrections from coupled finer ones: Giles (2008). */
export const multilevel = importance("multilevel", { levels: "always", solvedLaw: "never" }, (setup, options) => {
  const why = " to the method `multilevel`, which sizes each level for a tolerance";
  refuseGiven(options, ["samples", "laws", "lawSteps"], why, "leave it out, or use another method");
  const question = questionOf(setup, options);
  const [{ steps }, multiple] = [question.fixed, isExtrapolated(question.setup) ? 16 : 8];
  if (steps !== undefined && steps % multiple !== 0)
    refuse(
      "steps",
      `the method \`multilevel\` halves the grid several times, and ${steps} steps do not allow that`,
      `give a multiple of ${multiple}`,
    );
  return question;
});

/** Controlled systems whose means weigh each particle: dos Reis, Smith and Tankov, section 3.2. */
export const complete = importance("complete", { levels: "never", solvedLaw: "never" }, (setup, options) => {
  if (!setup.problem)
    refuse("method", "the method `complete` needs formulas, whose means it can weigh", "use double-loop or auto");
  const why = " to the method `complete`, which has no separate law";
  refuseGiven(options, ["laws", "lawSteps"], why, "--samples counts its systems, and --law-particles their particles");
  if (options.samples === 1)
    refuse("samples", "the method `complete` takes its error from independent systems", "give --samples at least 2");
  requireLaw("complete", setup);
  const question = questionOf({ ...setup, complete: true }, options);
  return { ...question, fixed: { ...question.fixed, laws: options.samples } };
});
