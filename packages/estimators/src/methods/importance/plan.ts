import { audit, type Finding, unwanted } from "../../audit/audit.js";
import type { Question } from "../../contract/question.js";
import type { Decisions } from "../../planning/draft.js";
import { designOf, NO_BIAS, sizesWithoutPilots } from "../../planning/final-run.js";
import { firstPilot, growPilot, PILOT_OPERATIONS } from "../../planning/first-pilot.js";
import type { Pilots } from "../../planning/pilots.js";
import { decideSplitting, hasScore, SPLITTING_STRATEGY } from "../../planning/splitting.js";
import { candidatesOf, firstCandidate, wantedControl } from "../../sampling/controls.js";
import { chooseControl } from "./choose-control.js";

/** Whether the user left the method, the control and the samples to us. What they named is judged, and never replaced. */
function mayReplace({ setup, options: { method = "auto", control, samples } }: Question): boolean {
  return method === "auto" && samples === undefined && wantedControl(setup, control) === "auto";
}

async function chooseRun(pilots: Pilots, decisions: Decisions): Promise<void> {
  const { session, question } = pilots;
  const { setup, seed, options } = question;
  const sizes = sizesWithoutPilots(question);
  const wanted = { ...options, control: wantedControl(setup, options.control) };
  const automatic = wanted.control === "auto";
  if (sizes && !automatic) {
    decisions.chosen = await firstCandidate(session, setup, seed, wanted, decisions);
  } else {
    const trial = await chooseControl(
      pilots,
      candidatesOf(session, setup, seed, wanted, decisions),
      automatic,
      decisions,
    );
    decisions.chosen = trial.candidate;
    if (!sizes) decisions.design = await designOf(pilots, trial.pilot, decisions);
  }
  if (sizes) decisions.design = { sizes, bias: NO_BIAS };
}

/** `undefined` where the pilots have already shown that the run is of no use. */
async function auditRun(pilots: Pilots, { chosen: { setup }, design }: Decisions): Promise<Finding | undefined> {
  if (!design) return undefined;
  const { stats } = (pilots.best ??= await growPilot(pilots, await firstPilot(pilots, setup), PILOT_OPERATIONS));
  return stats.diverged > 0 || stats.hits === 0 ? undefined : audit(pilots, { setup, design, stats });
}

/** Builds the controls, chooses the sizes and audits the choice. Where a part is missed, splitting takes over. */
export async function decideImportance(pilots: Pilots, decisions: Decisions): Promise<void> {
  decisions.audit = unwanted(pilots.question);
  await chooseRun(pilots, decisions);
  const finding = decisions.audit ? undefined : await auditRun(pilots, decisions);
  if (!finding) return;
  const { audit, warning, missed, examples } = finding;
  Object.assign(decisions, { audit, examples });
  if (!warning) return;
  // Until something covers the part, a plan that is stopped must say that it is missed.
  decisions.warnings.push(warning);
  if (!missed || !mayReplace(pilots.question)) {
    if (!missed) decisions.design = undefined;
    return;
  }
  pilots.strategy = SPLITTING_STRATEGY;
  await decideSplitting(pilots, decisions, hasScore(pilots.question.setup) ? undefined : missed);
  if (!decisions.design) return;
  decisions.warnings.splice(decisions.warnings.indexOf(warning), 1);
  decisions.audit = { ...audit, verdict: "mended", reason: `${audit.reason} So splitting took its place.` };
}
