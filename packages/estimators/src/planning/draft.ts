import type { Examples, Notes } from "../contract/plan.js";
import type { Audit, Warning } from "../contract/result.js";
import type { Setup } from "../contract/setup.js";
import { rejectionsOf } from "../diagnostics/assessment.js";
import type { Draft } from "../run/estimator.js";
import { Stopped } from "../runtime/session.js";
import type { Candidate } from "../sampling/controls.js";
import { sampleKindOf } from "../sampling/kinds.js";
import { simulatorOf } from "../setup/simulator.js";
import { decidedValue } from "./decided.js";
import { type FinalRun, NO_BIAS, sizesWithoutPilots } from "./final-run.js";
import type { Pilots } from "./pilots.js";
import { amplifies, instabilityOf } from "./stability.js";

export const DECIDED = "The answer is decided at time 0, so nothing was sampled.";

/** What has been decided so far. A method fills it in, so that a plan which is stopped has what was known. */
export interface Decisions extends Notes {
  chosen: Candidate;
  design?: FinalRun;
  audit?: Audit;
  /** The audit's warning, while it stands, and the setup that it is about. */
  rejection?: { readonly warning: Warning; readonly of: Setup };
  examples?: Examples;
}

type Decide = (decisions: Decisions) => Promise<void>;

/** Gives whether the session stopped first. The decisions are then those for the best pilot so far. */
async function decideOrStop(pilots: Pilots, decide: Decide, decisions: Decisions): Promise<boolean> {
  const { question } = pilots;
  try {
    if (pilots.session.stopped) throw new Stopped();
    const instability = sizesWithoutPilots(question) ? undefined : await instabilityOf(pilots);
    if (instability) decisions.warnings.push(instability);
    // Fixed samples are run all the same, for whoever wants to see what such laws give.
    if (!instability || question.fixed.samples !== undefined) await decide(decisions);
    return false;
  } catch (error) {
    if (!(error instanceof Stopped)) throw error;
    decisions.design = undefined;
    if (pilots.best && pilots.best.job.setup !== decisions.chosen.setup)
      decisions.chosen = { setup: pilots.best.job.setup };
    // That pilot may be of what was to replace a control which failed its audit.
    if (decisions.rejection && decisions.rejection.of !== decisions.chosen.setup)
      [decisions.rejection, decisions.audit] = [undefined, undefined];
    return true;
  }
}

export async function draftOf(pilots: Pilots, decide: Decide): Promise<Draft> {
  const { question, strategy } = pilots;
  const { problem } = question.setup;
  const exact = problem && question.fixed.samples === undefined ? decidedValue(problem) : undefined;
  const decisions: Decisions = {
    chosen: { setup: question.setup },
    choices: exact === undefined ? [...question.choices] : [DECIDED],
    warnings: [...question.warnings],
    audit: exact === undefined ? undefined : { verdict: "skipped", reason: DECIDED, work: 0 },
  };
  const stopped = exact === undefined && (await decideOrStop(pilots, decide, decisions));
  const { chosen, design, audit, rejection, ...rest } = decisions;
  const [setup, levels, { best }] = [design?.setup ?? chosen.setup, design?.levels, pilots];
  if (rejection) rest.warnings.unshift(rejection.warning);
  if (best && !design && !stopped) rest.warnings.unshift(...rejectionsOf(setup, question, best.stats));
  const pilot = best && {
    sizes: { steps: best.job.steps, samples: best.job.samples, laws: best.job.laws },
    totals: best.totals,
    lawBias: best.job.laws && pilots.lawBias?.(best.job.laws.particles),
  };
  if (levels && strategy.levels === "if-cheaper")
    rest.choices.push(`A sum of ${levels.length} levels costs less than one.`);
  const isMultilevel = levels !== undefined || strategy.levels === "always";
  return {
    stopped,
    ...(stopped && { stoppedWhile: pilots.session.activity }),
    method: isMultilevel ? "multilevel" : sampleKindOf(setup).method(simulatorOf(setup).needsLaw),
    sizes: design?.sizes ?? null,
    bias: design?.bias ?? NO_BIAS,
    ...chosen,
    ...(amplifies(pilots) && { prediction: undefined }),
    audit: audit ?? {
      verdict: "skipped",
      reason: stopped ? "Planning was stopped before it." : "The pilots gave no run to check.",
      work: 0,
    },
    ...rest,
    setup,
    levels,
    exact,
    pilot,
  };
}
