import type { Sizes } from "../contract/job.js";
import type { Notes } from "../contract/plan.js";
import type { Question } from "../contract/question.js";
import type { Setup } from "../contract/setup.js";
import { collapseOf } from "../diagnostics/collapse.js";
import { sampleKindOf } from "../sampling/kinds.js";
import { simulatorOf } from "../setup/simulator.js";
import { BiasPlanner } from "./bias.js";
import { type Design, LEAST_LAWS } from "./design.js";
import { knowsTarget, knowsVariance } from "./first-pilot.js";
import type { Pilot, Pilots } from "./pilots.js";
import { planSolvedLaw } from "./solved-law.js";

export interface FinalRun extends Pick<Design, "sizes" | "bias" | "levels"> {
  /** Where they were counted. */
  readonly operations?: number;
  /** Where it is not the pilot's. */
  readonly setup?: Setup;
}

export const NEAR_ZERO = {
  code: "near-zero",
  message:
    "The answer cannot be told from zero, so no relative tolerance can be met. Give --abs-tol, the absolute error that will do.",
};

const TOO_NOISY = {
  code: "out-of-reach",
  message:
    "The pilots scatter too widely to plan a run. Check for a mean that a few particles dominate, or fix --laws, --law-particles and --samples.",
};

export const GRID_UNSETTLED = {
  code: "bias-unresolved",
  message:
    "On the finest pilot's grid, halving the steps still moves the paths far. Check the model for stiff or singular terms, or fix --steps.",
};

export const NO_BIAS = { step: null, law: null };

/** The user's fixed sizes, and the pilot's for the rest. */
function fixedSizes({ fixed, setup }: Question, { steps, laws }: Sizes): Sizes {
  return {
    steps,
    samples: sampleKindOf(setup).samplesPerLaw(fixed.samples!, fixed.lawParticles ?? laws?.particles ?? 0),
    laws: laws && {
      count: fixed.laws ?? LEAST_LAWS,
      particles: fixed.lawParticles ?? laws.particles,
      steps: laws.steps,
    },
  };
}

/** The sizes, if all are fixed and no bias is left to bound. That of a single law is small beside its noise, which is left out. */
export function sizesWithoutPilots({ fixed, setup }: Question): Sizes | undefined {
  const { steps, samples, laws, lawParticles, lawSteps } = fixed;
  if (steps === undefined || samples === undefined) return undefined;
  if (!simulatorOf(setup).needsLaw) return { steps, samples };
  if (laws !== 1 || lawParticles === undefined) return undefined;
  return { steps, samples, laws: { count: 1, particles: lawParticles, steps: lawSteps ?? steps } };
}

/** Bounds the biases and chooses the sizes, or notes why that cannot be done. */
export async function designOf(pilots: Pilots, pilot: Pilot, notes: Notes): Promise<FinalRun | undefined> {
  const { question } = pilots;
  const { stats, job } = pilot;
  const [collapse] = collapseOf(pilot.totals, true);
  if (collapse || notes.warnings.some(({ code }) => ["infinite", "unstable-limit", "bias-unresolved"].includes(code))) {
    if (collapse) notes.warnings.push(collapse);
  } else if (stats.diverged === 0 && knowsVariance(stats)) {
    if (!knowsTarget(pilots, stats)) {
      notes.warnings.push(Math.abs(stats.mean) < 0.5 ? NEAR_ZERO : TOO_NOISY);
      return undefined;
    }
    pilots.session.activity = "bounding the bias";
    const solved = await planSolvedLaw(pilots, pilot, notes);
    if (solved) return { ...solved.design, setup: solved.setup };
    const outcome = await new BiasPlanner(pilots, pilot).plan();
    if ("design" in outcome) return outcome.design;
    notes.warnings.push(outcome.obstacle);
  } else if (stats.diverged === 0 && !stats.gridsAgree) {
    notes.warnings.push(GRID_UNSETTLED);
  } else if (stats.diverged === 0 && stats.hits > 0) {
    notes.warnings.push({
      code: "bias-unresolved",
      message: `The pilots had an effective sample size of ${stats.effectiveSampleSize.toFixed(1)}, too few to bound the bias. Use more samples or another control.`,
    });
  }
  return question.fixed.samples === undefined
    ? undefined
    : { sizes: fixedSizes(question, pilots.best?.job ?? job), bias: NO_BIAS };
}
