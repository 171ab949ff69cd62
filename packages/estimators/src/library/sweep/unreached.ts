import { version } from "../../../package.json";
import { fractionOf, recorded } from "../../contract/checks.js";
import type { PlanOptions } from "../../contract/plan-options.js";
import { DEFAULT_TARGET } from "../../contract/question.js";
import type { Result } from "../../contract/result.js";
import type { Setup } from "../../contract/setup.js";
import { UNMEASURED } from "../../output/result.js";

/**
 * The result of a point that a stopped sweep did not begin. Even parsing each one that is left could take minutes, so
 * it holds nothing that depends on the point's values. `setup` is any point's, and gives only the file.
 */
export function unreachedResult(setup: Setup, options: PlanOptions, seed: string): Result {
  const message = "The sweep was stopped before it reached this point. Allow more time, or raise --tol.";
  return {
    format: 1,
    version,
    status: "unconverged",
    estimate: null,
    ...UNMEASURED,
    errors: { sampling: null, step: null, law: null },
    relativeSd: null,
    method: "none",
    control: "none",
    scheme: "none",
    backend: "none",
    seed,
    confidence: fractionOf(options.confidence ?? DEFAULT_TARGET.confidence),
    samples: 0,
    steps: 0,
    laws: null,
    lawParticles: null,
    lawSteps: null,
    work: 0,
    seconds: { setup: 0, sampling: 0 },
    diagnostics: {
      hits: 0,
      effectiveSampleSize: 0,
      paretoK: null,
      diverged: 0,
      totalSamples: 0,
      fixedGrid: options.steps !== undefined || options.dt !== undefined,
      log10PlainWorkRatio: null,
    },
    audit: { verdict: "skipped", reason: "The sweep did not reach this point.", work: 0 },
    warnings: [{ code: "stopped", message }],
    choices: [],
    problem: setup.problem?.file ?? null,
    options: recorded(options, { seed, setup }),
  };
}
