import { MAX_LAW_NUMBERS, type Sizes } from "../contract/job.js";
import type { Question } from "../contract/question.js";
import type { Setup } from "../contract/setup.js";
import { collapseOf } from "../diagnostics/collapse.js";
import { costOf, enlarged, withSteps } from "../sampling/cost.js";
import { sampleKindOf } from "../sampling/kinds.js";
import { simulatorOf } from "../setup/simulator.js";
import { allowedError } from "../statistics/tolerance.js";
import type { Statistics } from "../statistics/totals.js";
import { LEAST_LAWS } from "./design.js";
import type { Pilot, Pilots } from "./pilots.js";

const FIRST_STEPS = 32;
/** A smaller law costs little less, since each step has a cost of its own, unless its kernel is O(P²). */
const [FIRST_PARTICLES, FIRST_PAIRWISE_PARTICLES] = [256, 128];
export const HALF_THE_STEPS = { ratio: 2, halves: false };
const FINE_STEPS = 1024;
const FEW_SAMPLES = 128;
/** Divergence that lasts to this grid is taken to be the model's, not the step's. */
export const MOST_STABILISING_STEPS = 2 ** 15;
/** A pilot with a smaller effective sample size says too little of the variance. */
const LEAST_PILOT_SIZE = 50;
/** Above this relative variance the laws' means are skewed, and the pilot's laws too small to learn from. */
const MOST_LAW_VARIANCE = 0.25;
/** Several seconds. What shows no hit by then would take hours to reach a few percent. */
export const PILOT_OPERATIONS = 6e10;

/** The first grid of at least these steps that still meets the switches in time after three halvings. */
function aligned({ gridUnit }: Question, least: number): number {
  let steps = 8 * gridUnit;
  while (steps < least) steps *= 2;
  return steps;
}

export function firstSizes({ question, least }: Pilots, setup: Setup): Sizes {
  const { needsLaw, particles, costs } = simulatorOf(setup);
  const first = aligned(question, Math.max(FIRST_STEPS, least.steps, question.leastSteps));
  const { steps = first, lawSteps = steps } = question.fixed;
  const { simulated } = sampleKindOf(setup).paths;
  const shrink = Math.max(1, (simulated * (particles ?? 1) * steps) / 1024);
  if (!needsLaw) return { steps, samples: Math.max(64, Math.ceil(2048 / shrink)) };
  const lawParticles = costs.pair > 0 ? FIRST_PAIRWISE_PARTICLES : FIRST_PARTICLES;
  return {
    steps,
    samples: Math.max(4, Math.ceil(lawParticles / simulated)),
    laws: { count: 16, particles: Math.max(lawParticles, least.particles), steps: lawSteps },
  };
}

export function firstPilot(pilots: Pilots, setup: Setup, least = { steps: 0, samples: 0 }): Promise<Pilot> {
  const first = firstSizes(pilots, setup);
  const samples = first.laws ? first.samples : Math.max(first.samples, least.samples);
  return pilots.run(
    setup,
    least.steps > first.steps ? withSteps({ ...first, samples }, least.steps) : { ...first, samples },
    pilots.question.fixed.steps === undefined ? HALF_THE_STEPS : undefined,
  );
}

/** Refines the grid, if it is free, until no path diverges and half the steps lead to roughly the same place. */
export async function stabilise(pilots: Pilots, first: Pilot): Promise<Pilot> {
  const { setup } = first.job;
  let pilot = first;
  while ((pilot.stats.diverged > 0 || !pilot.stats.gridsAgree) && pilots.question.fixed.steps === undefined) {
    const sizes = withSteps(first.job, 4 * pilot.job.steps);
    if (sizes.steps > MOST_STABILISING_STEPS || costOf(setup, sizes) > PILOT_OPERATIONS / 4) break;
    // Where many paths diverge, or single steps differ, a few show whether they still do.
    const { diverged, stepsAgree, samples } = pilot.stats;
    const isCommon = (diverged > samples / 8 || !stepsAgree) && samples >= 64;
    const few = isCommon ? enlarged(sizes, Math.min(1, FEW_SAMPLES / first.stats.samples)) : undefined;
    if (few) pilot = await pilots.run(setup, few, HALF_THE_STEPS);
    if (!few || (pilot.stats.diverged === 0 && pilot.stats.stepsAgree))
      pilot = await pilots.run(setup, sizes, HALF_THE_STEPS);
  }
  return pilot;
}

/** Whether the variance is known well enough to plan with. */
export function knowsVariance(stats: Statistics): boolean {
  return stats.effectiveSampleSize >= Math.min(LEAST_PILOT_SIZE, stats.samples / 4);
}

/** Whether the error that the target allows is known, which a relative one is not while the mean may be zero. */
export function knowsTarget({ question }: Pilots, stats: Statistics): boolean {
  if (question.fixed.samples !== undefined || question.target.absTol > 0) return true;
  return 5 * stats.standardError <= allowedError(question.target, stats) / question.target.tol && stats.mean !== 0;
}

/** Some events cannot happen on a coarse grid, such as an integral near its largest value. This looks on a fine one. */
export async function retryOnFineGrid(pilots: Pilots, pilot: Pilot): Promise<Pilot> {
  const { job, stats } = pilot;
  if (stats.hits + stats.diverged > 0 || pilots.question.fixed.steps !== undefined || job.steps >= FINE_STEPS)
    return pilot;
  const fine = await pilots.run(
    job.setup,
    withSteps(firstSizes(pilots, job.setup), aligned(pilots.question, FINE_STEPS)),
    HALF_THE_STEPS,
  );
  return fine.stats.hits > 0 ? growPilot(pilots, fine, PILOT_OPERATIONS) : pilot;
}

/** Grows a pilot until it shows the answer's size and variance, diverges, or has cost `budget` operations. */
export async function growPilot(pilots: Pilots, pilot: Pilot, budget: number): Promise<Pilot> {
  const { fixed } = pilots.question;
  const { setup } = pilot.job;
  const kind = sampleKindOf(setup);
  const mostSamples =
    fixed.samples === undefined
      ? Infinity
      : kind.samplesPerLaw(fixed.samples, fixed.lawParticles ?? FIRST_PARTICLES) *
        (pilot.job.laws ? (fixed.laws ?? LEAST_LAWS) : 1);
  for (;;) {
    pilots.best = pilot = await stabilise(pilots, pilot);
    const { job, stats } = pilot;
    if (stats.diverged > 0 || collapseOf(pilot.totals, true).length > 0) return pilot;
    const larger = job.laws && { ...job, laws: { ...job.laws, particles: 4 * job.laws.particles } };
    const lawsTooSmall = stats.outerVariance > MOST_LAW_VARIANCE && stats.hits >= LEAST_PILOT_SIZE;
    if (
      lawsTooSmall &&
      larger &&
      costOf(setup, larger) <= budget &&
      simulatorOf(setup).lawSize(larger.laws.particles, larger.laws.steps) <= MAX_LAW_NUMBERS
    ) {
      pilot = await pilots.run(setup, larger, job.coarse);
    } else if (
      (knowsVariance(stats) && knowsTarget(pilots, stats)) ||
      stats.samples >= mostSamples ||
      4 * costOf(setup, job) > budget
    ) {
      return pilot;
    } else {
      // More paths, not more laws: few hits are the paths' fault, and laws are the dearer.
      pilot =
        job.laws && kind.hasOwnPaths
          ? await pilots.run(setup, { ...job, samples: 4 * job.samples }, job.coarse)
          : await pilots.extend(pilot, 4);
    }
  }
}
