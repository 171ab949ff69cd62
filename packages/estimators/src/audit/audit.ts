// No diagnostic of a control's own samples can see a part of the answer that they never visit. The audit reaches the
// event by subset simulation, which owes nothing to the control, and asks how the control would weigh those paths.
import { portableLog } from "@girsanov/rng";
import type { Question } from "../contract/question.js";
import type { Audit } from "../contract/result.js";
import { LEAST_LAWS } from "../planning/design.js";
import { type Exploration, Explorer } from "../planning/explorer.js";
import { knowsVariance } from "../planning/first-pilot.js";
import { type Pilot, type Pilots, tailPenalty } from "../planning/pilots.js";
import { costOf } from "../sampling/cost.js";
import { sampleKindOf } from "../sampling/kinds.js";
import { allowedError } from "../statistics/tolerance.js";
import { CHAIN_LENGTH } from "../subset/chains.js";
import { LOG_MOST_DEPTH } from "../subset/explore.js";
import { blowUpOf } from "./blow-up.js";
import { type Finding, powerOfTen, skipped } from "./finding.js";
import { type Forecast, judge } from "./verdict.js";

/** About a second, and a part of what planning has cost and the run will. `--audit on` allows the last factor more. */
const [BUDGET, PART_OF_RUN, ASKED_FACTOR] = [1.5e10, 0.3, 30];
/** A run is taken to cost no more than this many of its pilots, since a poor pilot's forecast may be anything. */
const MOST_PILOTS = 1000;
/** No run to a tolerance has fewer. */
const LEAST_SAMPLES = 1024;
/** Each level has this many chains where that costs less than the last number, and no fewer than the second. */
const [MOST_CHAINS, LEAST_CHAINS, CHEAP_OPERATIONS] = [128, 64, 3e8];
/** The levels that an observable with no bound is climbed, down to a chance of 1e-40. */
const UNBOUNDED_LEVELS = 67;
/** A second look has this many times the chains. */
const SECOND_LOOK = 3;
/** The paths of each score that are weighed. */
const WEIGHED_PATHS = 192;

/** Why the audit is not wanted, if it is not. */
export function unwanted({ options: { audit = "auto" }, fixed }: Question): Audit | undefined {
  if (audit === "off") return skipped("It was turned off.").audit;
  if (audit === "on" || fixed.steps === undefined || fixed.samples === undefined) return undefined;
  return skipped("The grid and the samples are both fixed. --audit on runs it all the same.").audit;
}

/** A pilot that does not know its variance foretells nothing beyond its own samples. */
function forecastOf({ target, fixed }: Question, pilot: Pilot): Forecast {
  const { job, stats } = pilot;
  const allowed = allowedError(target, stats);
  const logMean = stats.hits > 0 ? stats.logUnit : -Infinity;
  if (fixed.samples === undefined) {
    const needed = knowsVariance(stats)
      ? (4 * stats.innerVariance * tailPenalty(pilot)) / (allowed * allowed)
      : stats.samples;
    return { pilot, logMean, samples: Math.max(LEAST_SAMPLES, needed), error: allowed };
  }
  const perLaw = sampleKindOf(job.setup).samplesPerLaw(fixed.samples, fixed.lawParticles ?? job.laws?.particles ?? 0);
  const samples = perLaw * (job.laws ? (fixed.laws ?? LEAST_LAWS) : 1);
  return { pilot, logMean, samples, error: 2 * Math.sqrt(stats.innerVariance / samples) };
}

async function examine(pilots: Pilots, pilot: Pilot): Promise<Finding> {
  const [{ question, session }, { job, stats }] = [pilots, pilot];
  const blowUp = job.setup.control && (await blowUpOf(pilots, job));
  if (blowUp) return blowUp;

  const forecast = forecastOf(question, pilot);
  const explorer = await Explorer.open(pilots, job, false);
  const { logBound, chainOperations, scored } = explorer;
  const isDepthKnown = logBound < Infinity && stats.hits > 0;
  if (isDepthKnown && stats.logUnit - logBound < LOG_MOST_DEPTH)
    return skipped(`The event is beyond its reach, which ends at a chance of ${powerOfTen(LOG_MOST_DEPTH)}.`);
  const isAsked = question.options.audit === "on";
  const runOperations = Math.min(forecast.samples / stats.samples, MOST_PILOTS) * costOf(job.setup, job);
  const budget = (BUDGET + PART_OF_RUN * (session.spent + runOperations)) * (isAsked ? ASKED_FACTOR : 1);
  const depth = isDepthKnown ? 2 + (logBound - stats.logUnit) / portableLog(CHAIN_LENGTH) : UNBOUNDED_LEVELS;
  const cheap = CHEAP_OPERATIONS / (scored.scores * depth * chainOperations);
  const chains = Math.round(Math.min(Math.max(cheap, LEAST_CHAINS), MOST_CHAINS));
  const levels = budget / (chains * chainOperations);
  // Where the depth is not known, a look is worthwhile even if the budget allows only a part of it.
  if (levels < scored.scores * (isDepthKnown ? depth : depth / 4))
    return skipped(
      `Reaching the event with no control is beyond its budget.${isAsked ? "" : " --audit on allows more."}`,
    );
  const look = async (by: Explorer, more: number): Promise<Finding> => {
    const options = { chains: more * chains, levels: levels / more, logKnown: forecast.logMean, kept: WEIGHED_PATHS };
    return session.compute(judge({ explorer: by, ascents: await session.compute(by.explore(options)) }, forecast));
  };
  const finding = await look(explorer, 1);
  // In the many dimensions of a system, a few chains often settle on paths that carry little.
  const mayRetry = (scored.simulator.particles ?? 1) > 1 && levels >= SECOND_LOOK * depth;
  return finding.audit.verdict === "skipped" && mayRetry
    ? look(await Explorer.open(pilots, job, false), SECOND_LOOK)
    : finding;
}

/**
 * Asks whether a run under the pilot's control will cover the paths that reach the event with none. If new paths give no
 * verdict, those on which an `earlier` control failed decide.
 */
export async function audit(pilots: Pilots, pilot: Pilot, earlier?: Exploration): Promise<Finding> {
  const { session, question } = pilots;
  const before = session.work;
  session.activity = "auditing the control";
  let finding = await examine(pilots, pilot);
  if (earlier && finding.audit.verdict === "skipped")
    finding = await session.compute(judge(earlier, forecastOf(question, pilot)));
  return { ...finding, audit: { ...finding.audit, work: session.work - before } };
}
