import { portableExp } from "@girsanov/rng";
import type { Notes } from "../../contract/plan.js";
import { isProbability } from "../../contract/setup.js";
import { type Candidate, controlName } from "../../sampling/controls.js";
import { operationsOf, totalOf } from "../../sampling/cost.js";
import { boundOf } from "../../subset/bound.js";
import { refineForVariance } from "./finer-grid.js";
import { firstPilot, growPilot, knowsVariance, PILOT_OPERATIONS, retryOnFineGrid } from "../../planning/first-pilot.js";
import { type Pilot, type Pilots, tailPenalty } from "../../planning/pilots.js";

/** With a relative variance below this, no other control could save enough to be worth building. */
const GOOD_VARIANCE = 9;
const TRIAL_OPERATIONS = PILOT_OPERATIONS / 64;

export interface Trial {
  readonly candidate: Candidate;
  readonly pilot: Pilot;
}

/** The variance times the cost of a sample; Infinity for a pilot that cannot tell. */
function inefficiency(pilot: Pilot, variance?: number): number {
  const { job, stats } = pilot;
  variance ??= stats.innerVariance * tailPenalty(pilot);
  if (stats.diverged > 0 || !knowsVariance(stats)) return Infinity;
  return (
    (variance * totalOf(operationsOf(job.setup, job), { ...job, laws: job.laws && { ...job.laws, count: 1 } })) /
    job.samples
  );
}

/** Whether `pilot` found clearly less of E|G| than `other`, and so misses a part of it. */
function fallsShort(pilot: Pilot, other: Pilot): boolean {
  const ratio = portableExp(pilot.stats.logUnit - other.stats.logUnit);
  return (
    pilot.job.steps === other.job.steps &&
    1 - ratio > 5 * (ratio * pilot.stats.standardError + other.stats.standardError)
  );
}

function isGood(pilot: Pilot): boolean {
  const { stats } = pilot;
  return stats.diverged === 0 && knowsVariance(stats) && stats.innerVariance * tailPenalty(pilot) < GOOD_VARIANCE;
}

export async function tryOut(pilots: Pilots, candidate: Candidate): Promise<Trial> {
  const pilot = await growPilot(pilots, await firstPilot(pilots, candidate.setup), TRIAL_OPERATIONS);
  return { candidate, pilot: await refineForVariance(pilots, pilot, 8 * TRIAL_OPERATIONS, candidate.prediction) };
}

/** Plain sampling's trial, if it is the better. */
async function plainIfBetter(pilots: Pilots, best: Pilot): Promise<Trial | undefined> {
  // Controlled samples measure the variance of plain ones, including the rare values that a plain pilot would miss.
  const { mean, logPlainSquare, outerVariance } = best.stats;
  const { setup } = pilots.question;
  const plainVariance = Math.max(0, portableExp(logPlainSquare) - mean * mean - outerVariance);
  if (inefficiency({ ...best, job: { ...best.job, setup } }, plainVariance) > inefficiency(best)) return undefined;
  const trial = await tryOut(pilots, { setup });
  const plain = trial.pilot;
  if (plain.stats.diverged === 0 && best.stats.diverged > 0) return trial;
  const isUsable = inefficiency(plain) < Infinity && (inefficiency(best) === Infinity || !fallsShort(plain, best));
  return isUsable && inefficiency(plain) <= inefficiency(best) ? trial : undefined;
}

/**
 * Plain sampling's trial, for a system's expectation that is near its bound. No rare value can then matter, and the
 * system's control may take longer to build than the whole run.
 */
async function plainIfEnough(pilots: Pilots): Promise<Trial | undefined> {
  const { setup } = pilots.question;
  if (!setup.problem || setup.problem.particles === null || isProbability(setup)) return undefined;
  const bound = boundOf(setup.problem.observable.formula);
  if (bound === Infinity) return undefined;
  const pilot = await firstPilot(pilots, setup);
  const isNear = isGood(pilot) && bound < GOOD_VARIANCE * portableExp(pilot.stats.logUnit);
  return isNear ? { candidate: { setup }, pilot } : undefined;
}

/** Tries candidates until one is good, and takes the least variance times cost. With `automatic`, none competes too. */
export async function chooseControl(
  pilots: Pilots,
  candidates: AsyncIterable<Candidate>,
  automatic: boolean,
  notes: Notes,
): Promise<Trial> {
  const enough = automatic ? await plainIfEnough(pilots) : undefined;
  if (enough) {
    notes.choices.push("The observable is bounded, and its mean is near the bound, so it needs no control.");
    return enough;
  }
  const trials: Trial[] = [];
  for await (const candidate of candidates) {
    trials.push(await tryOut(pilots, candidate));
    if (isGood(trials[trials.length - 1].pilot)) break;
  }
  const informative = trials.filter(({ pilot }) => inefficiency(pilot) < Infinity);
  const whole = informative.filter((trial) => !informative.some((other) => fallsShort(trial.pilot, other.pilot)));
  let best = whole.reduce((a, b) => (inefficiency(b.pilot) < inefficiency(a.pilot) ? b : a), whole[0] ?? trials[0]);
  if (trials.length === 0) {
    best = await tryOut(pilots, { setup: pilots.question.setup });
  } else if (automatic) {
    const [name, works] = [controlName(best.candidate.setup), inefficiency(best.pilot) < Infinity];
    const plain = await plainIfBetter(pilots, best.pilot);
    const sd = Math.sqrt(best.pilot.stats.innerVariance).toPrecision(2);
    if (plain)
      notes.choices.push(
        `The control ${name} ${works ? "would cost more than it saves" : "failed in its pilot"}, so none is used.`,
      );
    else if (works) notes.choices.push(`The control ${name} was best in the pilots, with a relative sd of ${sd}.`);
    if (plain)
      best = {
        ...plain,
        candidate: { ...plain.candidate, prediction: best.candidate.prediction, rate: best.candidate.rate },
      };
  }
  return best;
}

/** Grows a trial's pilot until it can be planned with, if it ever can. */
export async function finishTrial(pilots: Pilots, pilot: Pilot): Promise<Pilot> {
  const refined = knowsVariance(pilot.stats) ? pilot : await refineForVariance(pilots, pilot, PILOT_OPERATIONS);
  return retryOnFineGrid(pilots, await growPilot(pilots, refined, PILOT_OPERATIONS));
}
