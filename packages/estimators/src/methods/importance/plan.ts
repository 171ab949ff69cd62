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

const isStable = ({ stats }: Pilot): boolean => stats.diverged === 0 && stats.gridsAgree;
const canAudit = (pilot: Pilot): boolean => pilot.stats.hits > 0 && isStable(pilot);

/** Until something covers a missed part, even a plan that is stopped must say that it is missed. */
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

/** A pilot to plan with, and the audit's finding against its control, if that stands. */
interface Checked {
  readonly pilot: Pilot;
  readonly objection?: Finding;
}

/** Acts on the audit's finding for a pilot: keeps its control, mends it if that is allowed, or lets the finding stand. */
async function actOn(pilots: Pilots, decisions: Decisions, pilot: Pilot, finding: Finding): Promise<Checked> {
  note(decisions, finding);
  const mended = finding.missed && mayReplace(pilots.question) && (await mend(pilots, decisions, finding.missed));
  if (mended) return { pilot: await finishTrial(pilots, mended) };
  return { pilot, objection: finding.warning && finding };
}

async function checkControl(pilots: Pilots, decisions: Decisions, trial: Pilot): Promise<Checked> {
  // A poor control is cheaper to mend than to grow its pilot. If that fails, a grown pilot may yet show it to be sound.
  const isEarly = mayReplace(pilots.question) && isStable(trial);
  const early = isEarly ? await actOn(pilots, decisions, trial, await audit(pilots, trial)) : undefined;
  if (early && early.pilot !== trial) return early;
  const mayBeSound = trial.stats.hits > 0 && !knowsVariance(trial.stats);
  if (early?.objection && !(early.objection.missed && mayBeSound)) return early;
  const pilot = await finishTrial(pilots, trial);
  const hasPassed = early && !early.objection && canAudit(trial);
  if (hasPassed || !canAudit(pilot)) return { ...early, pilot };
  const finding = await audit(pilots, pilot);
  if (!early?.objection) return actOn(pilots, decisions, pilot, finding);
  return { pilot, objection: note(decisions, finding).warning && finding };
}

/** Chooses the sizes. Where a part stays missed, splitting takes over if it may. */
async function chooseRun(pilots: Pilots, decisions: Decisions, { pilot, objection }: Checked): Promise<void> {
  const { question } = pilots;
  pilots.best = pilot;
  if (objection?.missed && mayReplace(question)) {
    pilots.strategy = SPLITTING_STRATEGY;
    await decideSplitting(pilots, decisions, hasScore(question.setup) ? undefined : objection.missed);
    if (decisions.design) noteMended(decisions, "So splitting took its place.");
  } else if (!sizesWithoutPilots(question)) {
    // A problem that has no answer needs no run. A control that the user named is run, and its result rejected.
    const isRun = !objection || objection.missed || question.fixed.samples !== undefined;
    decisions.design = isRun ? await designOf(pilots, pilot, decisions) : undefined;
  }
}

/** Whether the planner's finer grid has another answer, so that the audit saw another problem. */
function hasMoved(audited: Pilot, finest: Pilot): boolean {
  const change = Math.abs(finest.stats.logUnit - audited.stats.logUnit);
  return finest.job.setup === audited.job.setup && canAudit(finest) && change > Math.LN2;
}

/** Builds the controls, audits the choice and chooses the sizes. */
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
  // A construction may have shown that there is no answer to check.
  if (decisions.audit || decisions.warnings.some(({ code }) => code === "infinite"))
    return chooseRun(pilots, decisions, { pilot: await finishTrial(pilots, trial.pilot) });
  const checked = await checkControl(pilots, decisions, trial.pilot);
  await chooseRun(pilots, decisions, checked);
  const finest = pilots.best!;
  if (checked.objection || !decisions.design || !hasMoved(checked.pilot, finest)) return;
  const finding = await audit(pilots, finest);
  if (finding.warning) await chooseRun(pilots, decisions, await actOn(pilots, decisions, finest, finding));
}
