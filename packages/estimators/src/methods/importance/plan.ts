import { audit, unwanted } from "../../audit/audit.js";
import type { Finding } from "../../audit/finding.js";
import { mendedControls } from "../../audit/mend.js";
import type { Question } from "../../contract/question.js";
import type { Decisions } from "../../planning/draft.js";
import { designOf, NO_BIAS, sizesWithoutPilots } from "../../planning/final-run.js";
import { knowsVariance } from "../../planning/first-pilot.js";
import { isHeavyTailed, type Pilot, type Pilots } from "../../planning/pilots.js";
import { decideSplitting, hasScore, SPLITTING_STRATEGY } from "../../planning/splitting.js";
import { candidatesOf, firstCandidate, wantedControl } from "../../sampling/controls.js";
import { chooseControl, finishTrial, tryOut } from "./choose-control.js";

/** Whether the user left the method, the control and the samples to us. What they named is judged, and never replaced. */
function mayReplace({ setup, options: { method = "auto", control, samples } }: Question): boolean {
  return method === "auto" && samples === undefined && wantedControl(setup, control) === "auto";
}

const canAudit = ({ stats }: Pilot): boolean => stats.hits > 0 && stats.diverged === 0 && stats.gridsAgree;

/** Notes the audit's finding. Until something covers a missed part, even a plan that is stopped must say so. */
function note(decisions: Decisions, finding: Finding): Finding {
  const { audit, examples, warning } = finding;
  Object.assign(decisions, { audit, examples, rejection: warning });
  return finding;
}

function noteMended(decisions: Decisions, how: string): void {
  const first = decisions.audit!;
  Object.assign(decisions, {
    audit: { ...first, verdict: "mended", reason: `${first.reason} ${how}` },
    rejection: undefined,
  });
}

/** The pilot of the first mended control that passes an audit of its own. */
async function mend(
  pilots: Pilots,
  decisions: Decisions,
  missed: NonNullable<Finding["missed"]>,
): Promise<Pilot | undefined> {
  for await (const candidate of mendedControls(pilots, decisions.chosen, missed)) {
    const { pilot } = await tryOut(pilots, candidate);
    if (!canAudit(pilot) || !knowsVariance(pilot.stats) || isHeavyTailed(pilot)) continue;
    if ((await audit(pilots, pilot)).audit.verdict !== "passed") continue;
    decisions.chosen = candidate;
    noteMended(decisions, "The control was mended from those paths, and then passed.");
    return pilot;
  }
  return undefined;
}

/** Audits the chosen control, and mends it if that is allowed. Gives the pilot to plan with, and what is still missed. */
async function checkControl(
  pilots: Pilots,
  decisions: Decisions,
  trial: Pilot,
): Promise<{ pilot: Pilot; finding?: Finding }> {
  // A poor control is cheaper to mend than to grow its pilot.
  const isEarly = mayReplace(pilots.question) && canAudit(trial);
  const early = isEarly ? note(decisions, await audit(pilots, trial)) : undefined;
  const mended = early?.missed && (await mend(pilots, decisions, early.missed));
  if (mended) return { pilot: await finishTrial(pilots, mended) };
  if (early?.warning && (!early.missed || knowsVariance(trial.stats))) return { pilot: trial, finding: early };
  const pilot = await finishTrial(pilots, trial);
  if (early && !early.warning) return { pilot };
  return { pilot, finding: canAudit(pilot) ? note(decisions, await audit(pilots, pilot)) : early };
}

/** Builds the controls, audits the choice and chooses the sizes. Where a part stays missed, splitting takes over. */
export async function decideImportance(pilots: Pilots, decisions: Decisions): Promise<void> {
  const { session, question } = pilots;
  const { setup, seed, options } = question;
  const sizes = sizesWithoutPilots(question);
  const wanted = { ...options, control: wantedControl(setup, options.control) };
  const automatic = wanted.control === "auto";
  decisions.audit = unwanted(question);
  decisions.design = sizes && { sizes, bias: NO_BIAS };
  if (sizes && !automatic && decisions.audit) {
    decisions.chosen = await firstCandidate(session, setup, seed, wanted, decisions);
    return;
  }
  const trial = await chooseControl(
    pilots,
    candidatesOf(session, setup, seed, wanted, decisions),
    automatic,
    decisions,
  );
  decisions.chosen = trial.candidate;
  const { pilot, finding } = decisions.audit
    ? { pilot: await finishTrial(pilots, trial.pilot) }
    : await checkControl(pilots, decisions, trial.pilot);
  pilots.best = pilot;
  if (finding?.missed && mayReplace(question)) {
    pilots.strategy = SPLITTING_STRATEGY;
    await decideSplitting(pilots, decisions, hasScore(setup) ? undefined : finding.missed);
    if (decisions.design) noteMended(decisions, "So splitting took its place.");
  } else if (!sizes && (!finding?.warning || finding.missed || question.fixed.samples !== undefined)) {
    // A problem that has no answer needs no run. A control that the user named is run, and its result rejected.
    decisions.design = await designOf(pilots, pilot, decisions);
  }
}
