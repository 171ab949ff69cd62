import { portableExp } from "@girsanov/rng";
import type { Sizes } from "../../contract/job.js";
import { isProbability } from "../../contract/setup.js";
import { SLOWER } from "../../planning/explorer.js";
import type { FinalRun } from "../../planning/final-run.js";
import {
  firstPilot,
  firstSizes,
  growPilot,
  knowsVariance,
  PILOT_OPERATIONS,
  retryOnFineGrid,
} from "../../planning/first-pilot.js";
import { type Pilot, type Pilots, tailPenalty, tailShape } from "../../planning/pilots.js";
import { type Candidate, samplerName } from "../../sampling/controls.js";
import { costOf, operationsOf, totalOf, withSteps } from "../../sampling/cost.js";
import { allowedError } from "../../statistics/tolerance.js";
import { boundOf } from "../../subset/bound.js";
import { refineForVariance } from "./finer-grid.js";

/** With a relative variance below this, no other control could save enough to be worth building. */
const GOOD_VARIANCE = 9;
export const TRIAL_OPERATIONS = PILOT_OPERATIONS / 64;
/** The squared normal quantile over the squared part of the error that sampling gets, times what the bias usually adds. */
const RUN_FACTOR = (2 / 0.6) ** 2 * 4;
/** A few replicas of splitting understate their variance, which is seldom less than this. */
const LEAST_REPLICA_VARIANCE = 1;

/** A pilot's tail above the first shape gets a closer look, from so many times its samples. Above the second it is doubtful. */
const [UNCLEAR_SHAPE, CLOSER_LOOK, DOUBTFUL_SHAPE] = [0.25, 16, 0.55];
/** A tail whose largest sample is not this far above the mean does no harm, whatever its shape. */
const LOG_LARGE = Math.LN10;
/** What it is worth to avoid a run that may give no answer: about ten seconds. */
const REJECTION_OPERATIONS = 1e11;

export interface Trial {
  readonly candidate: Candidate;
  readonly pilot: Pilot;
  /** Whether its weights have so heavy a tail that a run might well be rejected. */
  readonly isDoubtful?: boolean;
}

/** The variance times the cost of a sample; Infinity for a pilot that cannot tell. */
export function inefficiency(pilot: Pilot, variance = pilot.stats.innerVariance * tailPenalty(pilot)): number {
  const { job, stats } = pilot;
  const { splitting } = job.setup;
  if (stats.diverged > 0 || !(splitting ? stats.hits > 0 : knowsVariance(stats))) return Infinity;
  const cost = totalOf(operationsOf(job.setup, job), { ...job, laws: job.laws && { ...job.laws, count: 1 } });
  return ((splitting ? SLOWER * Math.max(variance, LEAST_REPLICA_VARIANCE) : variance) * cost) / job.samples;
}

/** Roughly the operations that reaching the tolerance would take. A heavy tail ranks far worse than it usually costs. */
export function runCost({ question: { target } }: Pilots, { pilot, isDoubtful }: Trial): number {
  const allowed = Math.max(allowedError(target, pilot.stats), target.tol / 10);
  const cost = (RUN_FACTOR * inefficiency(pilot)) / Math.sqrt(tailPenalty(pilot)) / (allowed * allowed);
  return isDoubtful ? 4 * cost + REJECTION_OPERATIONS : cost;
}

/** Whether `pilot` found clearly less of E|G| than `other`, and so misses a part of it. */
export function fallsShort(pilot: Pilot, other: Pilot): boolean {
  const ratio = portableExp(pilot.stats.logUnit - other.stats.logUnit);
  // A grid on which halving the steps changes this little cannot be ten times too high.
  const isGross = ratio < 0.1 && other.stats.gridsAgree && Math.abs(other.stats.difference) < 0.5;
  return (
    (pilot.job.steps === other.job.steps || isGross) &&
    1 - ratio > 5 * (ratio * pilot.stats.standardError + other.stats.standardError)
  );
}

export function isGood(pilot: Pilot): boolean {
  const { stats, job } = pilot;
  return (
    !job.setup.splitting && inefficiency(pilot) < Infinity && stats.innerVariance * tailPenalty(pilot) < GOOD_VARIANCE
  );
}

/** The part of a run's cost that a good control would save. */
export function savablePart({ pilot, isDoubtful }: Trial): number {
  if (isDoubtful || pilot.job.setup.splitting || inefficiency(pilot) === Infinity) return 1;
  return Math.max(0, 1 - GOOD_VARIANCE / (pilot.stats.innerVariance * tailPenalty(pilot)));
}

/** `least` are sizes that the candidate is known to need, and to be worth. */
export async function tryOut(
  pilots: Pilots,
  candidate: Candidate,
  least?: Pick<Sizes, "steps" | "samples">,
): Promise<Trial> {
  pilots.session.activity = `trying ${samplerName(candidate.setup)}`;
  const pilot = await growPilot(pilots, await firstPilot(pilots, candidate.setup, least), TRIAL_OPERATIONS);
  return { candidate, pilot: await refineForVariance(pilots, pilot, 8 * TRIAL_OPERATIONS, candidate.prediction) };
}

/** Whether this run might be rejected for its tail. A pilot has too few samples to tell. */
export async function hasDoubtfulTail(pilots: Pilots, pilot: Pilot, run: FinalRun): Promise<boolean> {
  const isHeavy = (each: Pilot, shape: number, logLarge: number): boolean =>
    tailShape(each) > shape && each.totals.largest[0] - each.stats.logUnit > logLarge;
  if (![pilot, pilots.best!].some((each) => isHeavy(each, UNCLEAR_SHAPE, LOG_LARGE - Math.LN2))) return false;
  const { setup, steps } = pilot.job;
  const sizes = withSteps(pilot.job, run.sizes.steps > 2 * steps ? 4 * steps : steps);
  const cost = costOf(setup, sizes);
  const most = Math.min(CLOSER_LOOK, Math.floor((4 * TRIAL_OPERATIONS) / cost));
  if (most <= 1) return isHeavy(pilot, DOUBTFUL_SHAPE, LOG_LARGE);
  pilots.session.activity = "checking the tail of the weights";
  // What as many samples as the run's do not show, the run is unlikely to. What they show may be chance.
  const [aside, first] = [pilots.aside(), Math.min(most, 1 + Math.ceil((run.operations ?? Infinity) / cost))];
  const look = await aside.run(setup, { ...sizes, samples: first * sizes.samples });
  if (!isHeavy(look, DOUBTFUL_SHAPE, LOG_LARGE)) return false;
  return first === most || isHeavy(await aside.extend(look, most / first), DOUBTFUL_SHAPE, LOG_LARGE);
}

/** Plain sampling's trial, if it is the better. */
export async function plainIfBetter(pilots: Pilots, best: Pilot): Promise<Trial | undefined> {
  // Controlled samples measure the variance of plain ones, including the rare values that a plain pilot would miss.
  const { mean, logPlainSquare, outerVariance } = best.stats;
  const { setup } = pilots.question;
  const plainVariance = Math.max(0, portableExp(logPlainSquare) - mean * mean - outerVariance);
  // The control may need a finer grid than plain paths do.
  const job = { ...best.job, ...withSteps(best.job, firstSizes(pilots, setup).steps), setup };
  if (inefficiency({ ...best, job }, plainVariance) > inefficiency(best)) return undefined;
  const trial = await tryOut(pilots, { setup });
  const plain = trial.pilot;
  if (plain.stats.diverged === 0 && best.stats.diverged > 0) return trial;
  const isUsable = inefficiency(plain) < Infinity && (inefficiency(best) === Infinity || !fallsShort(plain, best));
  const gap = Math.abs(plain.stats.difference) + plain.stats.differenceError;
  const refinement = Math.min(
    gap / allowedError(pilots.question.target, plain.stats) || 1,
    best.job.steps / plain.job.steps,
  );
  return isUsable && Math.max(refinement, 1) * inefficiency(plain) <= inefficiency(best) ? trial : undefined;
}

/**
 * Plain sampling's trial, for a system's expectation that is near its bound. No rare value can then matter, and the
 * system's control may take longer to build than the whole run.
 */
export async function plainIfEnough(pilots: Pilots): Promise<Trial | undefined> {
  const { setup } = pilots.question;
  if (!setup.problem || setup.problem.particles === null || isProbability(setup)) return undefined;
  const bound = boundOf(setup.problem.observable.formula);
  if (bound === Infinity) return undefined;
  const pilot = await firstPilot(pilots, setup);
  const isNear = isGood(pilot) && bound < GOOD_VARIANCE * portableExp(pilot.stats.logUnit);
  return isNear ? { candidate: { setup }, pilot } : undefined;
}

/** Grows a trial's pilot until it can be planned with, if it ever can. */
export async function finishTrial(pilots: Pilots, pilot: Pilot): Promise<Pilot> {
  const refined = knowsVariance(pilot.stats) ? pilot : await refineForVariance(pilots, pilot, PILOT_OPERATIONS);
  return retryOnFineGrid(pilots, await growPilot(pilots, refined, PILOT_OPERATIONS));
}
