import type { Problem } from "@girsanov/model";
import { compile, complete } from "@girsanov/sde";
import { assert, expect } from "vitest";
import type { Built } from "../src/construction.js";
import { meanField } from "../src/index.js";
import { problemOf, type Sketch, summarize } from "./sampling.js";

type Served = Extract<Built, { status: "ok" }>;

export function attempt(problem: Problem): Built {
  return complete(meanField.build(problem, { key: [1, 0, 0, 0] }));
}

export function served(problem: Problem): Served {
  const built = attempt(problem);
  assert(built.status === "ok", JSON.stringify(built));
  return built;
}

interface Check {
  readonly log: number;
  readonly steps: number;
  readonly samples: number;
  /** Keeps the error bar narrow enough to prove something. */
  readonly mostSd: number;
  readonly referenceError?: number;
}

/** Samples under the control after a trip through JSON, and expects the answer within four standard errors. */
export function check(sketch: Sketch, { log, steps, samples, mostSd, referenceError = 0 }: Check): Served {
  const problem = problemOf(sketch);
  const built = served(problem);
  const control = JSON.parse(JSON.stringify(built.control)) as Served["control"];
  const drawn = complete(compile(problem, control).samples({ key: [3, 0, 0, 0], samples, steps }));
  const { logMean, relativeSd } = summarize(drawn.log.map((value, i) => value + drawn.logWeight[i]));
  expect(relativeSd).toBeLessThan(mostSd);
  expect(Math.abs(Math.expm1(logMean - log))).toBeLessThan(4 * Math.hypot(relativeSd / samples ** 0.5, referenceError));
  return built;
}

export function logBinomialTail(trials: number, chance: number, least: number): number {
  let [term, total] = [(1 - chance) ** trials, 0];
  for (let k = 1; k <= trials; k++) {
    term *= (((trials - k + 1) / k) * chance) / (1 - chance);
    if (k >= least) total += term;
  }
  return Math.log(total);
}
