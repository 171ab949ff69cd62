import { logNormalCdf } from "@girsanov/rng";
import { describe, expect, test } from "vitest";
import { estimate, InputError, runChunk } from "../src/index.js";
import { inMemory, watching } from "../../../test/released/runs.js";
import { brownian, expectConverged, linearMeanField, log10Tail, missOf } from "./problems.js";
import { chiSquareTail } from "./random-nonlinear.js";

const tail = (z) => Math.exp(logNormalCdf(-z));
const splitting = { method: "splitting", seed: 1, backend: "wasm" };
const two = (question) => ({ initial: { x: 0, y: 0 }, dynamics: { dx: "dW1", dy: "dW2" }, horizon: 1, ...question });
const three = (probability) => ({
  ...two({ probability }),
  initial: { x: 0, y: 0, z: 0 },
  dynamics: { dx: "dW1", dy: "dW2", dz: "dW3" },
});
const functions = {
  states: 1,
  noises: 1,
  horizon: 1,
  initial: () => undefined,
  drift: () => undefined,
  diffusion: (out) => (out[0] = 1),
  observable: ({ x }) => x[0] < -2.3,
};
const binomialTail = (n, k, p) => {
  let [term, sum] = [(1 - p) ** n, 0];
  for (let j = 0; j <= n; term *= ((n - j) / ++j) * (p / (1 - p))) if (j >= k) sum += term;
  return sum;
};

// Brownian motion is exact on any grid, so two steps do.
describe.each([
  ["a tail", brownian({ probability: "x > 6" }), tail(6)],
  ["a line or a circle", three("z > 4.5 or x^2 + y^2 > 26"), 1 - (1 - tail(4.5)) * (1 - chiSquareTail(2, 26))],
  ["two sides of unlike size", brownian({ probability: "abs(x - 0.1) > 4.5" }), tail(4.6) + tail(4.4)],
  ["a corner of unlike scales", two({ probability: "1e6 * x > 3e6 and y < -3" }), tail(3) ** 2],
  ["a barrier", brownian({ probability: "ever(x > 4.5)" }), 2 * tail(4.5)],
  ["a count", brownian({ probability: "count(x > 2.5) >= 3" }, { particles: 6 }), binomialTail(6, 3, tail(2.5))],
  [
    "a count of barriers",
    brownian({ probability: "count(ever(x < -3)) >= 2" }, { particles: 4 }),
    binomialTail(4, 2, 2 * tail(3)),
  ],
  ["a mean", brownian({ probability: "mean(x) > 2" }, { particles: 5 }), tail(2 * Math.sqrt(5))],
  [
    "two exponential moments",
    two({ expectation: "exp(4 * x) + 2 * exp(-3.9 * y)" }),
    Math.exp(8) + 2 * Math.exp(3.9 ** 2 / 2),
  ],
  ["a negative expectation", brownian({ expectation: "x * (x < -4)" }), -Math.exp(-8) / Math.sqrt(2 * Math.PI)],
  ["a user's score", brownian({ probability: "ever(x > 4)", score: "x" }), 2 * tail(4)],
  ["a useless score", two({ probability: "x > 2", score: "y" }), tail(2)],
  ["functions", functions, tail(2.3)],
  ["functions with a score", { ...functions, score: ({ x }) => -x[0] }, tail(2.3)],
])("splitting", (name, problem, truth) => {
  test(`finds ${name}`, async () => {
    const result = await estimate(problem, { ...splitting, steps: 2, tol: 0.15 });
    expect(result).toMatchObject({ status: "converged", method: "splitting", control: "none" });
    // Twice a 95% error is about four standard errors.
    expect(missOf(result, Math.log10(Math.abs(truth)), Math.sign(truth))).toBeLessThan(2 * result.relativeError);
  });
});

test("its interval covers the bias of the step and of the law", async () => {
  const { problem, log10 } = linearMeanField({
    decay: 1,
    pull: 1,
    sigma: 0.5,
    start: 1,
    spread: 0.3,
    horizon: 1,
    z: 3.5,
  });
  const result = await estimate(problem, { ...splitting, tol: 0.2 });
  expectConverged(result, log10);
  expect(Math.min(result.errors.step, result.errors.law)).toBeGreaterThan(0);
});

test("the mean of many replicas has no bias", async () => {
  const result = await estimate(brownian({ probability: "x > 5" }), { ...splitting, steps: 1, samples: 4000 });
  expect(result.relativeError).toBeLessThan(0.04);
  expect(missOf(result, log10Tail(5))).toBeLessThan(2 * result.relativeError);
});

test("it resumes from a checkpoint to the same bits", async () => {
  const [problem, options] = [brownian({ probability: "x > 4" }), { ...splitting, steps: 8, samples: 400 }];
  const [whole, checkpoint] = [watching(runChunk), inMemory()];
  const expected = await estimate(problem, { ...options, ...whole.options });
  await estimate(problem, { ...options, ...watching(runChunk, 3).options, checkpoint });
  const rest = watching(runChunk);
  const resumed = await estimate(problem, { ...options, ...rest.options, checkpoint });
  expect({ ...resumed, seconds: null }).toEqual({ ...expected, seconds: null });
  expect(rest.chunks).toEqual(whole.chunks.slice(3));
});

test.each([
  ["an infinite expectation", brownian({ expectation: "exp(0.6 * x^2)" }), "infinite"],
  ["an impossible event", brownian({ probability: "tanh(x) > 2" }), "no-hits"],
  [
    "paths that have no value",
    brownian({ probability: "x > 2" }, { dynamics: { dx: "sqrt(x + 1) * dW" } }),
    "diverged",
  ],
])("it rejects %s", async (_, problem, code) => {
  const result = await estimate(problem, { ...splitting, steps: 2, samples: 64 });
  expect(result.status).toBe("unreliable");
  expect(result.warnings.map((warning) => warning.code)).toContain(code);
  expect(result.upperBound).toBeUndefined();
});

test("it takes no control", async () => {
  await expect(estimate(brownian({ probability: "x > 4" }), { ...splitting, control: "pde" })).rejects.toThrow(
    InputError,
  );
});
