// Splitting estimates E[G] with no control. A score S is climbed through levels l₁ < l₂ < …, each about four times as
// rare as the one before, and P(S > lₖ) is the product of the parts of the paths that pass from one level to the next.
// Independent replicas give the interval. The sampler is in subset/, and docs/methods/splitting.md has the method.
import { refuse } from "../../contract/checks.js";
import { draftOf } from "../../planning/draft.js";
import { Pilots } from "../../planning/pilots.js";
import { decideSplitting, SPLITTING_AUDIT, SPLITTING_STRATEGY } from "../../planning/splitting.js";
import type { Estimator } from "../../run/estimator.js";
import { SingleRounds } from "../../run/rounds.js";
import { importanceSampler } from "../../sampling/sampler.js";
import { questionOf } from "../../setup/question.js";

export const splitting: Estimator = {
  name: "splitting",
  sampler: importanceSampler,

  pose(setup, options) {
    if (options.control !== undefined && options.control !== "auto" && options.control !== "none")
      refuse("control", "the method `splitting` uses no control", "leave out --control, or use another method");
    return questionOf(setup, options);
  },

  async plan(question, session) {
    const pilots = new Pilots(session, question, SPLITTING_STRATEGY);
    const draft = await draftOf(pilots, (decisions) => decideSplitting(pilots, decisions));
    return { ...draft, method: "splitting", audit: SPLITTING_AUDIT };
  },

  rounds: (plan, sizes) => new SingleRounds(plan, sizes),
};
