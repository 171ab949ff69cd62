import type { LawWeights, Warning } from "../contract/result.js";
import type { Totals } from "../contract/sums.js";
import { fitTail, LEAST_EFFECTIVE_SIZE, REJECTED_SHAPE } from "../statistics/tail.js";

/** With a smaller effective part of the particles, a heavy tail is no accident of a small pilot. */
const LEAST_EFFECTIVE_PART = 0.02;

export function lawWeightsOf({ closed: { weights }, lawMeans, largestWeights }: Totals): LawWeights | undefined {
  if (weights.count === 0 || weights.mean === 0) return undefined;
  const effective = weights.count / (1 + weights.squares / (weights.count * weights.mean * weights.mean));
  return {
    effectiveParticles: effective / lawMeans.count,
    paretoK: fitTail(largestWeights, weights.count)?.shape ?? null,
  };
}

/** A pilot's systems are small, so only their weights' shape counts against them. */
export function collapseOf(totals: Totals, isPilot: boolean): Warning[] {
  const weights = lawWeightsOf(totals);
  if (!weights || totals.closed.diverged > 0) return [];
  const { effectiveParticles, paretoK } = weights;
  const particles = totals.closed.weights.count / totals.lawMeans.count;
  const heavy = (paretoK ?? 0) > REJECTED_SHAPE && effectiveParticles < LEAST_EFFECTIVE_PART * particles;
  const needed = Math.min(LEAST_EFFECTIVE_SIZE, particles / 2);
  if (!heavy && (isPilot || effectiveParticles >= needed)) return [];
  const limit = heavy
    ? `under ${100 * LEAST_EFFECTIVE_PART}%, and their weights have a Pareto shape of ${paretoK!.toFixed(2)}, above ${REJECTED_SHAPE}`
    : `where ${needed} are needed`;
  const message = `The weighted law has collapsed: ${effectiveParticles.toFixed(1)} of ${particles} particles carry it, ${limit}. Use --method double-loop, which does not weigh the law.`;
  return [{ code: "law-collapsed", message }];
}
