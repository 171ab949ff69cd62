import { portableExp } from "@girsanov/rng";
import { checksOf, count, fractionOf, PLAN_CHECKS } from "../../contract/checks.js";
import type { ProblemSource } from "../../contract/question.js";
import type { EstimateOptions } from "../../contract/run-options.js";
import { studentQuantile } from "../../statistics/student.js";
import type { Statistics } from "../../statistics/totals.js";
import { LEVEL_BELOW, type Variances, variancesOf } from "./fixed.js";
import { type CommonOptions, type LoopResult, Loops, type LoopSizes } from "./loops.js";

export interface AdaptiveOptions extends CommonOptions, Pick<EstimateOptions, "tol" | "confidence"> {
  /** P₀. Default 5. */
  readonly lawParticles?: number;
  /** N₀. Default 4. */
  readonly steps?: number;
  /** θ, the part of the tolerance that the bias may take. Default ½. */
  readonly biasShare?: number;
  /** Give up after this level. Default 12. */
  readonly maxLevel?: number;
}

export interface AdaptiveLevel extends Variances {
  readonly level: number;
  readonly lawParticles: number;
  readonly steps: number;
  readonly laws: number;
  readonly samples: number;
  /** Over the estimate's size. */
  readonly bias: number;
}

export interface AdaptiveResult extends Omit<LoopResult, "status"> {
  readonly status: LoopResult["status"] | "level-limit";
  /** The estimate is the last one's. */
  readonly levels: readonly AdaptiveLevel[];
}

// The sizes (M₁, M₂) and levels of the paper's section 5.2.
const ROUGH = [1000, 100] as const;
const FOR_VARIANCES = [50, 1000] as const;
const LEAST_FOR_BIAS = [100, 50] as const;
const LAST_MEASURED_LEVEL = 3;

const CHECKS = {
  ...checksOf(["tol", "confidence", "lawParticles", "steps"]),
  biasShare: PLAN_CHECKS.tol,
  maxLevel: count(16),
};

/** Algorithm 3: doubles the particles and the steps together until the bias is small, with the samples of eq. (63). */
export function adaptiveDoubleLoop(problem: ProblemSource, options: AdaptiveOptions = {}): Promise<AdaptiveResult> {
  return Loops.use(problem, options, CHECKS, [], async (loops) => {
    const { lawParticles: firstParticles = 5, steps: firstSteps = 4, biasShare = 0.5, maxLevel = 12 } = options;
    const tol = fractionOf(options.tol ?? 0.05);
    const allowed = ((1 - biasShare) * tol) / studentQuantile(fractionOf(options.confidence ?? 0.95), Infinity);
    const at = (level: number, laws: number, samples: number): LoopSizes => ({
      lawParticles: firstParticles << level,
      steps: firstSteps << level,
      laws,
      samples,
    });
    const fails = ({ diverged, hits }: Statistics): boolean => diverged > 0 || hits === 0;
    await loops.buildControl(options.control);

    const levels: AdaptiveLevel[] = [];
    const measuredBiases: number[] = [];
    const finish = (stats: Statistics): AdaptiveResult => ({ ...loops.result(stats), levels });
    let current = await loops.run(at(0, ...ROUGH));
    for (let level = 0; !fails(current); level++) {
      if (level > maxLevel) return { ...finish(current), status: "level-limit" };
      const below = levels[level - 1];
      const measured = level <= LAST_MEASURED_LEVEL ? await loops.run(at(level, ...FOR_VARIANCES)) : undefined;
      if (measured && fails(measured)) return finish(measured);
      // Higher levels extrapolate by the paper's Assumptions 3 and 4.
      const { lawVariance, pathVariance } = measured
        ? variancesOf(measured)
        : { ...below, lawVariance: below.lawVariance / 2 };
      const lawParticles = firstParticles << level;
      const laws = Math.max(
        2,
        Math.ceil((lawVariance + Math.sqrt((lawVariance * pathVariance) / lawParticles)) / (allowed * allowed)),
      );
      const samples = Math.ceil(Math.sqrt((pathVariance * lawParticles) / lawVariance)) || 1;

      const above = await loops.run(
        at(level + 1, Math.max(laws, LEAST_FOR_BIAS[0]), Math.max(samples, LEAST_FOR_BIAS[1])),
        LEVEL_BELOW,
      );
      if (fails(above)) return finish(above);
      current = await loops.run(at(level, laws, samples));
      const richardson = 2 * Math.abs(above.difference / current.mean) * portableExp(above.logUnit - current.logUnit);
      const extrapolated =
        level > LAST_MEASURED_LEVEL ? Math.max(measuredBiases[level - 1] / 2, measuredBiases[level - 2] / 4) : 0;
      measuredBiases.push(richardson);
      const bias = Math.max(richardson, extrapolated);
      levels.push({ level, ...at(level, laws, samples), lawVariance, pathVariance, bias });
      if (bias <= biasShare * tol) break;
    }
    return finish(current);
  });
}
