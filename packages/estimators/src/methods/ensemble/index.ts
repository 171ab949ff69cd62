import { NO_HORIZON } from "@girsanov/model/internal";
import { refuse, refuseGiven, seedOf } from "../../contract/checks.js";
import { MAX_STEPS } from "../../contract/job.js";
import type { PlanOptions } from "../../contract/plan-options.js";
import type { Warning } from "../../contract/result.js";
import type { Setup } from "../../contract/setup.js";
import { isHitting } from "../../ensemble/stopping.js";
import type { Estimator } from "../../run/estimator.js";
import { ensembleSampler } from "../../sampling/ensemble.js";
import { stepOf, stepsOf, targetOf, whyNoLaw } from "../../setup/question.js";
import { EnsemblePlanner } from "./plan.js";
import { EnsembleRounds } from "./rounds.js";
import { schemesOf } from "./scheme.js";

// A weighted ensemble estimates what happens at a stopping time. Its walkers are copied where a score is high and merged
// where it is low, and independent replicas give the interval. The sampler is in ensemble/, and
// docs/methods/ensemble.md has the method.

/** The step that the options fix, if any. */
function fixedStep(setup: Setup, options: PlanOptions, warnings: Warning[]): number | undefined {
  const { horizon } = setup.problem!;
  if (horizon === NO_HORIZON && options.steps !== undefined)
    refuse("steps", "--steps divides the horizon, and this problem has none", "give --dt instead");
  if (options.dt === undefined) return options.steps && horizon / options.steps;
  const step = stepOf(setup, options);
  if (!(step > 0 && step < Infinity)) refuse("dt", `--dt cannot be ${step}`, "give a positive step");
  // Only a horizon that replicas may reach must be on the grid.
  if (horizon / step < MAX_STEPS / 2 || options.steps !== undefined) stepsOf(setup, options, warnings);
  return step;
}

export const ensemble: Estimator = {
  name: "ensemble",
  sampler: ensembleSampler,
  pose(setup, options) {
    const { problem } = setup;
    if (!problem || !(problem.until ?? isHitting(problem)))
      refuse(
        "method",
        "the method `ensemble` needs a problem file with `until`, or a question of `ever` alone",
        "use auto",
      );
    if (options.control !== undefined && options.control !== "auto" && options.control !== "none")
      refuse("control", "a problem with `until` and the method `ensemble` use no control", "leave out --control");
    refuseGiven(
      options,
      ["laws", "lawSteps"],
      " to a weighted ensemble, whose replicas each have a law",
      "leave it out",
    );
    const why = whyNoLaw(setup);
    if (why) refuseGiven(options, ["lawParticles"], `: ${why}`, "leave it out");
    if (options.samples === 1)
      refuse("samples", "a weighted ensemble takes its error from independent replicas", "give --samples at least 2");
    const warnings: Warning[] = [];
    const fixed = {
      step: fixedStep(setup, options, warnings),
      samples: options.samples,
      lawParticles: options.lawParticles,
    };
    schemesOf(problem, options.scheme, fixed.step !== undefined);
    const grid = { order: 1, pairsPart: false, gridUnit: 1, leastSteps: 0 };
    return { ...grid, setup, seed: seedOf(options), target: targetOf(options), options, fixed, choices: [], warnings };
  },
  plan: (question, session) => new EnsemblePlanner(question, session).plan(),
  rounds: (plan, sizes) => new EnsembleRounds(plan, sizes),
};

export { EnsemblePlanner };
