import { portableLog } from "@girsanov/rng";
import type { OpenPlan } from "../contract/plan.js";
import type { Question } from "../contract/question.js";
import type { LawWeights, Warning } from "../contract/result.js";
import { isProbability, type Setup } from "../contract/setup.js";
import type { Totals } from "../contract/sums.js";
import { studentQuantile } from "../statistics/student.js";
import { LEAST_EFFECTIVE_SIZE, REJECTED_SHAPE, type TailFit } from "../statistics/tail.js";
import { type Statistics, statisticsOf } from "../statistics/totals.js";
import { tailEffectOf } from "../statistics/unseen.js";
import { collapseOf, lawWeightsOf } from "./collapse.js";
import { divergenceOf } from "./divergence.js";

/** The relative error of a log that is a sum of many steps. */
const ROUNDING = 5e-14;
/** What rounding leaves of two equal paths' difference is below this. Beside the few pairs that do differ, it would fit as a heavy tail. */
const LOG_CANCELLED = -10 * Math.LN10;

/** What samples show, in the unit of their statistics. */
export interface Assessment {
  readonly stats: Statistics;
  /** Half the width of the sampling interval. */
  readonly sampling: number;
  /** The same without the allowance for the tail's unseen part. */
  readonly scatter: number;
  /** The logs of the largest samples. */
  readonly largest: readonly number[];
  readonly tail: TailFit | null;
  /** The tail's shape if the tail matters, and 0 otherwise. */
  readonly influentialShape: number;
  readonly lawWeights?: LawWeights;
  /** Reasons to reject the interval. */
  readonly rejections: readonly Warning[];
}

/** The probability of an outcome that these many samples might all have missed. */
export function unseenProbability(confidence: number, samples: number): number {
  return -portableLog(1 - confidence) / samples;
}

export function samplingError({ internal: { setup, target } }: OpenPlan, stats: Statistics, unseenError = 0): number {
  const rounding = ROUNDING * (1 + Math.abs(stats.logUnit));
  const error = Math.sqrt(stats.standardError * stats.standardError + unseenError * unseenError);
  const scatter = Math.max(studentQuantile(target.confidence, stats.degrees) * error, rounding);
  // Samples that all hit do not show that the event is certain.
  return isProbability(setup) && !setup.ensemble
    ? Math.max(scatter, unseenProbability(target.confidence, stats.samples))
    : scatter;
}

interface Circumstances extends Pick<Question, "fixed"> {
  readonly isStopped?: boolean;
}

function cureOf({ splitting, ensemble, control }: Setup, areSamplesFixed: boolean): string {
  const more = areSamplesFixed ? "far more --samples" : "a large --samples";
  if (splitting ?? ensemble) return `Give a \`score\` that grows on the way to the event, or use ${more}.`;
  return `Try ${control ? "another --control" : "a control"}, --method splitting, or ${more}.`;
}

function rejectionOf(
  setup: Setup,
  { fixed, isStopped }: Circumstances,
  stats: Statistics,
  shape: number,
): Warning | undefined {
  const { samples, diverged, hits, effectiveSampleSize, laws, outerVariance } = stats;
  const moreOrBetter = isStopped
    ? "It is only what had been drawn by the stop."
    : cureOf(setup, fixed.samples !== undefined);
  if (diverged > 0) return divergenceOf(stats, fixed.steps !== undefined, setup.problem);
  if (samples === 0) return undefined;
  if (hits === 0) {
    const what = isProbability(setup) ? "hit the event" : "had an observable other than zero";
    return {
      code: "no-hits",
      message: `None of ${samples} samples ${what}, so the answer is zero or too small for them to see. ${isStopped ? "" : "Check that it can happen. "}${moreOrBetter}`,
    };
  }
  if (effectiveSampleSize < LEAST_EFFECTIVE_SIZE) {
    const message = `The effective sample size is ${effectiveSampleSize.toFixed(1)}, below ${LEAST_EFFECTIVE_SIZE}: too few samples carry the estimate for its interval to hold. ${samples < 4 * LEAST_EFFECTIVE_SIZE && !isStopped ? "Use more --samples." : moreOrBetter}`;
    return { code: "few-samples", message };
  }
  if (shape > REJECTED_SHAPE) {
    return {
      code: "heavy-tail",
      message: `The weighted samples have a Pareto tail of shape ${shape.toFixed(2)}, above ${REJECTED_SHAPE}, so the answer may lie in samples not yet seen. ${moreOrBetter}`,
    };
  }
  if (laws > 1 && outerVariance > 1 && laws < LEAST_EFFECTIVE_SIZE * (1 + outerVariance)) {
    return {
      code: "few-laws",
      message: `The answer varies from law to law by ${Math.sqrt(outerVariance).toFixed(1)} times its size, so ${laws} laws are too few: ${Math.ceil(LEAST_EFFECTIVE_SIZE * (1 + outerVariance))} are needed. Use more --law-particles.`,
    };
  }
  return undefined;
}

export function rejectionsOf(setup: Setup, question: Circumstances, stats: Statistics, shape = 0): Warning[] {
  const rejection = rejectionOf(setup, question, stats, shape);
  return rejection ? [rejection] : [];
}

/** In a multilevel sum, `totals` are the lowest level's. */
export function assess(
  plan: OpenPlan,
  totals: Totals,
  { stats, corrections }: { stats: Statistics; corrections: readonly Totals[] } = {
    stats: statisticsOf(totals),
    corrections: [],
  },
): Assessment {
  const isReal = (log: number): boolean => log > stats.logUnit + LOG_CANCELLED;
  const tails = [totals, ...corrections].map((level) =>
    tailEffectOf(level === totals ? level.largest : level.largest.filter(isReal), statisticsOf(level).samples, stats),
  );
  const { tail, influentialShape } = tails.reduce((worst, level) =>
    level.influentialShape > worst.influentialShape ? level : worst,
  );
  const unseenError = Math.sqrt(tails.reduce((sum, level) => sum + level.unseenError * level.unseenError, 0));
  const rejections = [
    ...collapseOf(totals, !plan.sizes),
    ...rejectionsOf(plan.internal.setup, { ...plan.internal, isStopped: plan.stopped }, stats, influentialShape),
  ];
  return {
    stats,
    sampling: samplingError(plan, stats, unseenError),
    scatter: samplingError(plan, stats),
    largest: totals.largest,
    tail,
    influentialShape,
    lawWeights: lawWeightsOf(totals),
    rejections,
  };
}
