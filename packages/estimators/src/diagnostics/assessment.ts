import { portableLog } from "@girsanov/rng";
import { collapseOf, type LawWeights, lawWeightsOf } from "./collapse.js";
import { divergenceOf } from "./divergence.js";
import type { OpenPlan } from "../methods/importance/plan.js";
import type { Question } from "../setup/question.js";
import type { Warning } from "../contract/result.js";
import { isProbability, type Setup } from "../setup/simulator.js";
import { read, type Reading, type Totals } from "../statistics/totals.js";
import { studentQuantile } from "../statistics/student.js";
import { LEAST_EFFECTIVE_SIZE, REJECTED_SHAPE, type TailFit } from "../statistics/tail.js";
import { tailEffectOf } from "../statistics/unseen.js";

/** The relative error of a log that is a sum of many steps. */
const ROUNDING = 5e-14;

/** What samples show, in the unit of their reading. */
export interface Assessment {
  readonly reading: Reading;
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
  readonly faults: readonly Warning[];
}

/** The probability of an outcome that these many samples might all have missed. */
export function unseenProbability(confidence: number, samples: number): number {
  return -portableLog(1 - confidence) / samples;
}

export function samplingError({ internal: { setup, target } }: OpenPlan, reading: Reading, unseenError = 0): number {
  const rounding = ROUNDING * (1 + Math.abs(reading.logUnit));
  const error = Math.sqrt(reading.standardError * reading.standardError + unseenError * unseenError);
  const scatter = Math.max(studentQuantile(target.confidence, reading.degrees) * error, rounding);
  // Samples that all hit do not show that the event is certain.
  return isProbability(setup) ? Math.max(scatter, unseenProbability(target.confidence, reading.samples)) : scatter;
}

function faultOf(
  setup: Setup,
  { fixed }: Pick<Question, "fixed">,
  reading: Reading,
  shape: number,
): Warning | undefined {
  const { samples, diverged, hits, effectiveSampleSize, laws, outerVariance } = reading;
  const moreOrBetter = !setup.control
    ? "Use a control, or far more --samples."
    : "Try another --control, or far more --samples.";
  if (diverged > 0) return divergenceOf(reading, fixed.steps !== undefined);
  if (samples === 0) return undefined;
  if (hits === 0) {
    const what = isProbability(setup) ? "hit the event" : "had an observable other than zero";
    return {
      code: "no-hits",
      message: `None of ${samples} samples ${what}, so the answer is zero or too small for them to see. Check that it can happen. ${moreOrBetter}`,
    };
  }
  if (effectiveSampleSize < LEAST_EFFECTIVE_SIZE) {
    const message = `The effective sample size is ${effectiveSampleSize.toFixed(1)}, below ${LEAST_EFFECTIVE_SIZE}: too few samples carry the estimate for its interval to hold. ${samples < 4 * LEAST_EFFECTIVE_SIZE ? "Use more --samples." : moreOrBetter}`;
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

export function faultsOf(setup: Setup, question: Pick<Question, "fixed">, reading: Reading, shape = 0): Warning[] {
  const fault = faultOf(setup, question, reading, shape);
  return fault ? [fault] : [];
}

/** In a multilevel sum, `totals` are the lowest level's. */
export function assess(
  plan: OpenPlan,
  totals: Totals,
  { reading, corrections }: { reading: Reading; corrections: readonly Totals[] } = {
    reading: read(totals),
    corrections: [],
  },
): Assessment {
  const tails = [totals, ...corrections].map((level) => tailEffectOf(level.largest, read(level).samples, reading));
  const { tail, influentialShape } = tails.reduce((worst, level) =>
    level.influentialShape > worst.influentialShape ? level : worst,
  );
  const unseenError = Math.sqrt(tails.reduce((sum, level) => sum + level.unseenError * level.unseenError, 0));
  const faults = [
    ...collapseOf(totals, !plan.sizes),
    ...faultsOf(plan.internal.setup, plan.internal, reading, influentialShape),
  ];
  return {
    reading,
    sampling: samplingError(plan, reading, unseenError),
    scatter: samplingError(plan, reading),
    largest: totals.largest,
    tail,
    influentialShape,
    lawWeights: lawWeightsOf(totals),
    faults,
  };
}
