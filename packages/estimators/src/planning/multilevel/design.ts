import { type Level, MAX_LAW_NUMBERS, MAX_STEPS } from "../../contract/job.js";
import type { Question } from "../../contract/question.js";
import type { Setup } from "../../contract/setup.js";
import { operationsOf, totalOf } from "../../sampling/cost.js";
import { simulatorOf } from "../../setup/simulator.js";
import { studentQuantile } from "../../statistics/student.js";
import { AIM } from "../../statistics/tolerance.js";
import { type Design, LARGEST_LAW, LEAST_LAWS, type PilotEstimates } from "../design.js";
import type { VarianceModel, Variances } from "../variance-model.js";

// Multilevel Monte Carlo (Giles 2008) over the steps and the particles, with importance sampling and half-systems as in
// Ben Rached et al., "Multilevel importance sampling for rare events associated with the McKean–Vlasov equation".

const LEAST_PARTICLES = 32;
/** A correction is a small part of the variance, so fewer laws tell enough of it. */
export const LEAST_CORRECTION_LAWS = 12;
export const LEAST_LEVEL_SAMPLES = 512;
/** With this many samples for each unit of kurtosis, a variance is known to a third. */
export const SAMPLES_PER_KURTOSIS = 10;
/** One pair may move the sum by no more than its standard error over this. */
const ERROR_OVER_PAIR = 5;
/** Up to this many paths share each particle of a law. */
const MOST_PATHS_PER_PARTICLE = 64;
/** How many of the smallest sizes whose bias leaves room are tried as the finest level's. */
const FINEST_CHOICES = 4;

export interface LevelEstimates extends PilotEstimates {
  /** By steps and by particles; absent where that size stays the same on all levels. */
  readonly byGrid?: VarianceModel;
  readonly byLaw?: VarianceModel;
}

interface Size {
  readonly steps: number;
  readonly particles: number;
}

function doublings(least: number, most: number): number[] {
  const sizes = [];
  for (let size = least; size <= most; size *= 2) sizes.push(size);
  return sizes;
}

/** Each level doubles the steps and the particles, until either has reached the finest level's. */
function chainOf(base: Size, finest: Size): Size[] {
  const chain = [base];
  for (let { steps, particles } = base; steps < finest.steps || particles < finest.particles;) {
    [steps, particles] = [Math.min(2 * steps, finest.steps), Math.min(2 * particles, finest.particles)];
    chain.push({ steps, particles });
  }
  return chain;
}

/** Chooses the levels and their samples, at the least counted cost. */
export class LevelDesigner {
  private readonly quantile: number;
  private readonly hasLaw: boolean;

  constructor(
    private readonly question: Question,
    private readonly setup: Setup,
    /** Whether the user asked for levels. */
    private readonly isAsked: boolean,
  ) {
    this.hasLaw = simulatorOf(setup).needsLaw;
    this.quantile = studentQuantile(question.target.confidence, this.hasLaw ? LEAST_LAWS - 1 : Infinity);
  }

  /** `undefined` if no levels within the limits meet the target. */
  cheapest(estimates: LevelEstimates): Design | undefined {
    const { fixed } = this.question;
    const { byGrid, byLaw, allowedError } = estimates;
    const coarsest = this.isAsked && fixed.steps ? fixed.steps / 2 : Infinity;
    const grids = doublings(Math.min(byGrid?.smallest ?? estimates.leastSteps, coarsest), fixed.steps ?? MAX_STEPS);
    const laws = !this.hasLaw
      ? [0]
      : fixed.lawParticles
        ? [fixed.lawParticles]
        : doublings(LEAST_PARTICLES, LARGEST_LAW);
    const finestGrids = grids.filter(
      (steps) => steps >= (fixed.steps ?? estimates.leastSteps) && (estimates.stepBias?.(steps) ?? 0) < allowedError,
    );
    const finestLaws = laws.filter(
      (size) =>
        (fixed.lawParticles || size >= estimates.leastParticles) && (estimates.lawBias?.(size) ?? 0) < allowedError,
    );
    let best: Design | undefined;
    for (const steps of finestGrids.slice(0, FINEST_CHOICES)) {
      // Where a kernel separates, a law may as well be far larger than its bias asks.
      for (const particles of finestLaws.slice(0, 2 * FINEST_CHOICES)) {
        if (simulatorOf(this.setup).lawSize(particles, steps) > MAX_LAW_NUMBERS) break;
        for (const baseSteps of grids.filter((size) => (byGrid ? size <= steps : size === steps))) {
          for (const baseParticles of laws.filter((size) => (byLaw ? size <= particles : size === particles))) {
            const chain = chainOf({ steps: baseSteps, particles: baseParticles }, { steps, particles });
            // Whoever asks for levels gets enough of them to fit rates to, if the sizes allow it.
            const least = this.isAsked && (fixed.steps === undefined || grids.length > 2) ? 3 : 2;
            const design = chain.length >= least ? this.design(estimates, chain) : undefined;
            if (design && design.operations < (best?.operations ?? Infinity)) best = design;
          }
        }
      }
    }
    return best;
  }

  private variancesOf(estimates: LevelEstimates, { steps, particles }: Size, below?: Size): Variances {
    const { byGrid, byLaw } = estimates;
    if (!below)
      return { inner: byGrid?.innerVariance(steps) ?? estimates.innerVariance, perLaw: estimates.lawVariance };
    const parts = [
      ...(steps > below.steps ? [byGrid!.difference(steps)] : []),
      ...(particles > below.particles ? [byLaw!.difference(particles)] : []),
    ];
    return parts.reduce((a, b) => ({ inner: a.inner + b.inner, perLaw: a.perLaw + b.perLaw }));
  }

  private design(estimates: LevelEstimates, chain: readonly Size[]): Design | undefined {
    const finest = chain[chain.length - 1];
    const bias = {
      step: estimates.stepBias?.(finest.steps) ?? null,
      law: estimates.lawBias?.(finest.particles) ?? null,
    };
    const sampling = AIM * (estimates.allowedError - (bias.step ?? 0) - (bias.law ?? 0));
    if (!(sampling > 0)) return undefined;
    const terms = chain.map(({ steps, particles }, l) => {
      const below: Size | undefined = chain[l - 1];
      const shape = {
        steps,
        laws: this.hasLaw ? { count: 1, particles, steps } : undefined,
        coarse: below && { ratio: steps / below.steps, halves: particles > below.particles, isCorrection: true },
      };
      const { inner, perLaw } = this.variancesOf(estimates, chain[l], below);
      return { shape, inner, outer: this.hasLaw ? perLaw / particles : 0, cost: operationsOf(this.setup, shape) };
    });
    const roots = terms.map(({ inner, outer, cost }) => Math.sqrt(inner * cost.sample) + Math.sqrt(outer * cost.law));
    const multiplier = (roots.reduce((a, b) => a + b) * this.quantile * this.quantile) / (sampling * sampling);
    const levels = terms.map(({ shape, inner, outer, cost }, l): Level => {
      const typicalPair =
        shape.coarse?.ratio === 2 ? Math.sqrt(estimates.byGrid!.kurtosisTimesVariance(shape.steps)) : 0;
      const least =
        l === 0
          ? estimates.leastSamples
          : Math.max(LEAST_LEVEL_SAMPLES, (ERROR_OVER_PAIR * typicalPair * this.quantile) / sampling);
      const paths = Math.ceil(Math.max(least, multiplier * Math.sqrt(inner / cost.sample)));
      if (!shape.laws) return { ...shape, samples: paths };
      const count = Math.ceil(
        Math.max(
          l === 0 ? LEAST_LAWS : LEAST_CORRECTION_LAWS,
          multiplier * Math.sqrt(outer / cost.law),
          paths / (MOST_PATHS_PER_PARTICLE * shape.laws.particles),
        ),
      );
      return { ...shape, samples: 16 * Math.ceil(paths / count / 16), laws: { ...shape.laws, count } };
    });
    if (levels.some(({ laws, samples }) => (laws?.count ?? 0) >= 2 ** 31 || !Number.isSafeInteger(samples)))
      return undefined;
    const [{ samples, laws }] = levels;
    return {
      sizes: { steps: finest.steps, samples, laws: laws && { ...finest, count: laws.count } },
      levels,
      bias,
      sampling,
      operations: levels.reduce((sum, level, l) => sum + totalOf(terms[l].cost, level), 0),
    };
  }
}
