import type { Prediction } from "@girsanov/controls";
import { trustedWithin } from "@girsanov/controls/internal";
import { MAX_STEPS } from "../../contract/job.js";
import { costOf, withSteps } from "../../sampling/cost.js";
import { type Pilot, type Pilots, tailPenalty } from "../../planning/pilots.js";

/** Below this relative variance, four times the steps could not pay. */
const LOW_VARIANCE = 8;
/** A smaller effective sample size may be any fraction of the pilot, so it says nothing of the trend. */
const LEAST_INFORMATIVE_SIZE = 20;
/** A pilot that is this many decades from a trusted prediction may be on a grid that distorts the dynamics. */
const FAR_OFF = 1.5;

function effectivePart(pilot: Pilot): number {
  return pilot.stats.effectiveSampleSize / pilot.stats.samples / tailPenalty(pilot);
}

/**
 * A shift is held over a step, so a control is sharper on a finer grid: by far, where many particles each add their
 * part. This refines a free grid while the variance falls faster than the cost grows, within a budget of operations.
 * It also leaves a grid that is far from the control's prediction, where trials and audits would judge another problem.
 */
export async function refineForVariance(
  pilots: Pilots,
  pilot: Pilot,
  budget: number,
  prediction?: Prediction,
): Promise<Pilot> {
  const { setup, coarse } = pilot.job;
  if (!setup.control || pilots.question.fixed.steps !== undefined) return pilot;
  const efficiency = (each: Pilot): number => effectivePart(each) / each.job.steps;
  const isInformative = ({ stats }: Pilot): boolean => stats.effectiveSampleSize >= LEAST_INFORMATIVE_SIZE;
  const offBy = ({ stats }: Pilot): number =>
    prediction && trustedWithin(prediction) && stats.hits > 0
      ? Math.abs(stats.logUnit / Math.LN10 - prediction.log10)
      : NaN;
  let [best, latest] = [pilot, pilot];
  while (latest.stats.diverged === 0 && (1 / effectivePart(latest) > 1 + LOW_VARIANCE || offBy(best) > FAR_OFF)) {
    const sizes = withSteps(latest.job, 4 * latest.job.steps);
    if (sizes.steps > MAX_STEPS / 64 || costOf(setup, { ...sizes, coarse }) > budget) break;
    latest = await pilots.run(setup, sizes, coarse);
    // A finer grid has less bias too, and a pilot that tells little overstates its efficiency.
    const isBetter = isInformative(latest) && efficiency(latest) > efficiency(best) / (isInformative(best) ? 1.3 : 4);
    const isNearer = offBy(best) > FAR_OFF && offBy(latest) < offBy(best) / 2;
    if ((isBetter || isNearer) && latest.stats.diverged === 0) best = latest;
    else if (isInformative(latest) || isInformative(best)) break;
  }
  return best;
}
