import { type Level, MAX_LAW_NUMBERS, MAX_STEPS, type Sizes } from "../contract/job.js";
import type { Question } from "../contract/question.js";
import type { Setup } from "../contract/setup.js";
import { operationsOf, totalOf } from "../sampling/cost.js";
import { type SampleKind, sampleKindOf } from "../sampling/kinds.js";
import { simulatorOf } from "../setup/simulator.js";
import { studentQuantile } from "../statistics/student.js";
import { AIM } from "../statistics/tolerance.js";

/** Enough laws for their scatter to give an honest error. */
export const LEAST_LAWS = 32;
/** A larger law leaves the cache, so more laws are preferred to it. */
const CACHED_LAW = 2 ** 15;
export const LARGEST_LAW = 2 ** 20;

/** The bias at a size, in the unit of `Statistics`. */
export type BiasBound = (size: number) => number;

/** What the pilots found, in the unit of a `Statistics`. */
export interface PilotEstimates {
  readonly allowedError: number;
  readonly innerVariance: number;
  /** The variance over laws, times their particles. */
  readonly lawVariance: number;
  readonly leastSamples: number;
  readonly leastSteps: number;
  readonly leastParticles: number;
  readonly stepBias?: BiasBound;
  readonly lawBias?: BiasBound;
}

export interface Design {
  /** With levels: the finest one's steps and particles, and the lowest one's samples. */
  readonly sizes: Sizes;
  readonly levels?: readonly Level[];
  readonly operations: number;
  /** The sampling error that is expected. */
  readonly sampling: number;
  readonly bias: { readonly step: number | null; readonly law: number | null };
}

/** Sizes from `least` to `most` about 2^¼ apart, in whole multiples. */
function range(least: number, most: number, multiple: number): number[] {
  const sizes = [least];
  for (let size = least * 1.19; size <= most; size *= 1.19) sizes.push(multiple * Math.ceil(size / multiple));
  return sizes;
}

/** Chooses the sizes that the user left free, at the least counted cost: Ben Rached et al. (2024), eqs. (58) and (63). */
export class Designer {
  private readonly quantile: number;
  private readonly kind: SampleKind;

  constructor(
    private readonly question: Question,
    private readonly setup: Setup,
  ) {
    const { laws = LEAST_LAWS } = question.fixed;
    this.kind = sampleKindOf(setup);
    this.quantile = studentQuantile(
      question.target.confidence,
      simulatorOf(setup).needsLaw && laws > 1 ? laws - 1 : Infinity,
    );
  }

  /** `undefined` if no sizes within the limits meet the target. */
  cheapest(estimates: PilotEstimates): Design | undefined {
    const { fixed } = this.question;
    const simulator = simulatorOf(this.setup);
    const lawSizes = !simulator.needsLaw
      ? [0]
      : fixed.lawParticles
        ? [fixed.lawParticles]
        : range(estimates.leastParticles, LARGEST_LAW, 16);
    let best: Design | undefined;
    for (const steps of fixed.steps
      ? [fixed.steps]
      : range(estimates.leastSteps, MAX_STEPS, 2 * this.question.gridUnit)) {
      if (fixed.samples === undefined && (estimates.stepBias?.(steps) ?? 0) >= estimates.allowedError) continue;
      for (const particles of lawSizes) {
        if (best && this.leastCost(estimates, steps, particles) >= best.operations) break;
        if (simulator.lawSize(particles, fixed.lawSteps ?? steps) > MAX_LAW_NUMBERS) break;
        const design = this.design(estimates, steps, particles);
        if (design && design.operations < (best?.operations ?? Infinity)) best = design;
      }
    }
    return best;
  }

  /** No design of this grid and law, or of larger ones, costs less. */
  private leastCost({ leastSamples }: PilotEstimates, steps: number, particles: number): number {
    const { lawSteps = steps, laws = LEAST_LAWS, samples = 0 } = this.question.fixed;
    const law = particles > 0 ? { count: laws, particles, steps: lawSteps } : undefined;
    const effort = operationsOf(this.setup, { steps, laws: law });
    return laws * effort.law + (this.kind.hasOwnPaths ? samples || leastSamples : 0) * effort.sample;
  }

  private design(estimates: PilotEstimates, steps: number, particles: number): Design | undefined {
    const { fixed } = this.question;
    const bias = { step: estimates.stepBias?.(steps) ?? null, law: estimates.lawBias?.(particles) ?? null };
    const law = particles > 0 ? { count: 1, particles, steps: fixed.lawSteps ?? steps } : undefined;
    const effort = operationsOf(this.setup, { steps, laws: law });
    const cost = { ...effort, law: effort.law * (particles > CACHED_LAW ? 2 : 1) };
    // With no paths beside the law's particles, all the variance is between laws.
    const { hasOwnPaths } = this.kind;
    const [inner, perLaw] = hasOwnPaths
      ? [estimates.innerVariance, estimates.lawVariance]
      : [0, estimates.lawVariance + estimates.innerVariance];
    const outer = law ? perLaw / particles : 0;
    let laws = law ? (fixed.laws ?? LEAST_LAWS) : 1;
    let samples = fixed.samples;

    if (samples !== undefined) {
      // Each bias stays below half the sampling error. Laws grow until their noise, or else their cost, matches the paths'.
      const error = this.quantile * Math.sqrt((outer + inner / samples) / laws) || estimates.allowedError;
      if ((bias.step ?? 0) > error / 2) return undefined;
      const mayGrow = law && !fixed.lawParticles;
      if (mayGrow && (bias.law ?? 0) > error / 2) return undefined;
      if (
        mayGrow &&
        hasOwnPaths &&
        outer > inner / samples &&
        cost.law < samples * cost.sample &&
        particles < CACHED_LAW / 2
      )
        return undefined;
    } else {
      const room = (AIM * (estimates.allowedError - (bias.step ?? 0) - (bias.law ?? 0))) / this.quantile;
      if (!(room > 0)) return undefined;
      const variance = room * room;
      if (law && !fixed.laws && outer > 0) {
        const balanced = Math.max(16, Math.sqrt((inner * cost.law) / (outer * cost.sample)));
        laws = Math.max(laws, Math.ceil((outer + inner / balanced) / variance));
      }
      if (laws * variance < outer || laws >= 2 ** 31) return undefined;
      samples = Math.ceil(Math.max(inner && inner / (laws * variance - outer), estimates.leastSamples / laws));
      if (law) samples = 16 * Math.ceil(samples / 16);
    }
    const sizes = {
      steps,
      samples: this.kind.samplesPerLaw(samples, particles),
      laws: law && { ...law, count: laws },
    };
    const sampling = this.quantile * Math.sqrt((outer + inner / samples) / laws);
    return { sizes, bias, sampling, operations: totalOf(cost, sizes) };
  }
}
