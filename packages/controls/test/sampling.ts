import { parseProblem, type Problem } from "@girsanov/model";
import { logNormalCdf } from "@girsanov/rng";
import { compile, complete, type Control } from "@girsanov/sde";
import { assert } from "vitest";
import { type Built, pde } from "../src/index.js";

export const SAMPLES = 8000;

export interface Sketch {
  readonly x?: string | number;
  readonly dx?: string;
  readonly parameters?: Record<string, string | number>;
  readonly horizon?: number;
  readonly particles?: number;
  readonly probability?: string;
  readonly expectation?: string;
}

/** A problem of one state, which is a Brownian motion on [0, 1] unless the sketch says otherwise. */
export function problemOf({ x = 0, dx = "dW", horizon = 1, ...rest }: Sketch): Problem {
  return parseProblem(JSON.stringify({ initial: { x }, dynamics: { dx }, horizon, ...rest }));
}

export function attempt(problem: Problem): Built {
  return complete(pde.build(problem, { key: [1, 0, 0, 0] }));
}

export function built(problem: Problem): Extract<Built, { status: "ok" }> {
  const result = attempt(problem);
  assert(result.status === "ok", JSON.stringify(result));
  return result;
}

/** log P(Z > z) for a standard normal Z. */
export function logTail(z: number): number {
  return logNormalCdf(-z);
}

export function logSum(a: number, b: number): number {
  return Math.max(a, b) + Math.log1p(Math.exp(-Math.abs(a - b)));
}

export interface Summary {
  readonly logMean: number;
  readonly relativeSd: number;
  /** The greatest sample over the mean. */
  readonly peak: number;
}

export function summarize(logs: Float64Array): Summary {
  const top = logs.reduce((most, log) => Math.max(most, log));
  const values = logs.map((log) => Math.exp(log - top));
  const mean = values.reduce((sum, value) => sum + value) / values.length;
  const variance = values.reduce((sum, value) => sum + (value - mean) ** 2, 0) / (values.length - 1);
  return { logMean: top + Math.log(mean), relativeSd: Math.sqrt(variance) / mean, peak: 1 / mean };
}

/** The weighted |G| of controlled Euler paths. */
export function sample(problem: Problem, control: Control, steps: number): Summary {
  const simulator = compile(problem, control);
  const [law] = simulator.needsLaw ? complete(simulator.laws({ key: [2, 0, 0, 0], particles: 50_000, steps })) : [];
  const { log, logWeight } = complete(simulator.samples({ key: [3, 0, 0, 0], samples: SAMPLES, steps, law }));
  return summarize(log.map((value, i) => value + logWeight[i]));
}
