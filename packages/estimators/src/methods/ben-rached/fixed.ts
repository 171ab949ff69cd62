import { pde } from "@girsanov/controls";
import { streamKey } from "@girsanov/rng";
import { checksOf, refuse } from "../../contract/checks.js";
import type { ProblemSource } from "../../contract/question.js";
import { checkControlName } from "../../sampling/controls.js";
import { EMPTY_TOTALS, type Statistics, statisticsOf } from "../../statistics/totals.js";
import { type CommonOptions, type LoopResult, Loops, type LoopSizes } from "./loops.js";

export interface LoopOptions extends LoopSizes, CommonOptions {}

const REQUIRED_SIZES = ["lawParticles", "steps", "laws", "samples"];
const SIZE_CHECKS = checksOf(["lawParticles", "steps", "lawSteps", "laws", "samples"]);

/** Algorithm 4 halves the particles and the steps together. */
export const LEVEL_BELOW = { ratio: 2, halves: true };

/** Algorithm 1: the control is solved anew in each law. */
export function doubleLoopWithLawControls(
  problem: ProblemSource,
  options: Omit<LoopOptions, "control">,
): Promise<LoopResult> {
  return Loops.use(problem, options, SIZE_CHECKS, REQUIRED_SIZES, async (loops) => {
    const { session, setup, notes } = loops;
    if ("control" in options) refuse("control", "this algorithm solves for its own controls", "leave `control` out");
    checkControlName(pde.name, setup);
    const job = loops.job({ ...options, laws: 1 });
    let totals = EMPTY_TOTALS;
    for (let first = 0; first < options.laws && setup.problem; first++) {
      // The key and the sizes are those of the job's law, so the control is solved in the very law that it serves.
      const built = await session.compute(
        pde.build(setup.problem, { key: streamKey(BigInt(job.seed), job.stream + 1, first), law: job.laws }),
      );
      session.work += built.work;
      if (built.status === "failed")
        notes.warnings.push({
          code: "control-failed",
          message: `Law ${first + 1} was sampled with no control: ${built.message}`,
        });
      const control = built.status === "ok" ? built.control : undefined;
      totals = await loops.sample({ ...job, first, setup: { problem: setup.problem, control } }, totals);
    }
    return { ...loops.result(statisticsOf(totals)), control: pde.name };
  });
}

function loop<T>(
  problem: ProblemSource,
  options: LoopOptions,
  coarse: typeof LEVEL_BELOW | undefined,
  more: (stats: Statistics) => T,
): Promise<LoopResult & T> {
  return Loops.use(problem, options, SIZE_CHECKS, REQUIRED_SIZES, async (loops) => {
    for (const size of coarse ? (["lawParticles", "steps", "lawSteps"] as const) : []) {
      if ((options[size] ?? 0) % 2 !== 0)
        refuse(size, `\`${size}\` is ${options[size]}, which the level below cannot halve`, "give an even number");
    }
    await loops.buildControl(options.control);
    const stats = await loops.run(options, coarse);
    return { ...loops.result({ ...stats, diverged: stats.diverged + stats.coarseDiverged }), ...more(stats) };
  });
}

/** Algorithm 2: one control serves every law. */
export function doubleLoop(problem: ProblemSource, options: LoopOptions): Promise<LoopResult> {
  return loop(problem, options, undefined, () => ({}));
}

/** Algorithm 4: E[G(ℓ) − G(ℓ − 1)] by the antithetic sampler, and its standard error, both over the estimate's size. */
export function levelDifference(
  problem: ProblemSource,
  options: LoopOptions,
): Promise<LoopResult & { readonly relativeDifference: number; readonly differenceError: number }> {
  return loop(problem, options, LEVEL_BELOW, ({ difference, differenceError, mean }) => ({
    relativeDifference: difference / Math.abs(mean),
    differenceError: differenceError / Math.abs(mean),
  }));
}

/** Both over the estimate's square. */
export interface Variances {
  /** V₁ is the plain variance of the laws' means, as in the paper, so it includes V₂/M₂. */
  readonly lawVariance: number;
  /** V₂. */
  readonly pathVariance: number;
}

export function variancesOf({ standardError, laws, innerVariance, mean }: Statistics): Variances {
  return {
    lawVariance: laws > 1 ? (laws * standardError * standardError) / (mean * mean) : NaN,
    pathVariance: innerVariance / (mean * mean),
  };
}

/** Algorithm 5: V₁, over laws, and V₂, over paths in a law, both over the estimate's square. */
export function variances(problem: ProblemSource, options: LoopOptions): Promise<LoopResult & Variances> {
  return loop(problem, options, undefined, variancesOf);
}
