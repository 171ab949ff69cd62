import { normalCdf } from "@girsanov/rng";
import { describe, expect, test } from "vitest";
import { controlFileOf, estimate, InputError, plan, runChunk, simulate } from "../src/index.js";

const tail = (z) => normalCdf(-z);
const crowd = (particles, question, fields = {}) => ({
  initial: { x: 0 },
  dynamics: { dx: "dW" },
  horizon: 1,
  particles,
  ...(question.startsWith("E ") ? { expectation: question.slice(2) } : { probability: question }),
  ...fields,
});
// Euler's steps are exact for these problems.
const OPTIONS = { control: "learned", steps: 12, samples: 4000, tol: 0.3, seed: 1, backend: "wasm", threads: 1 };

function binomialTail(n, k, p) {
  let [term, sum] = [(1 - p) ** n, 0];
  for (let j = 1; j <= n; j++) {
    term *= ((n - j + 1) / j) * (p / (1 - p));
    if (j >= k) sum += term;
  }
  return sum;
}

/** The mean of f over a standard normal. */
function gaussian(f) {
  let sum = 0;
  for (let z = -12; z < 12; z += 0.01) sum += f(z) * Math.exp(-0.5 * z * z);
  return (0.01 * sum) / Math.sqrt(2 * Math.PI);
}

/** P(χ² > x) with 10 degrees of freedom. */
const chiSquare = (x) =>
  Math.exp(-x / 2) * [1, 1, 2, 6, 24].reduce((sum, factorial, k) => sum + (x / 2) ** k / factorial, 0);

describe("a learned control gives the known answer", () => {
  const odd = "mean((x' - x) * exp(-(x' - x)^2))";
  test.each([
    [
      "a kernel that does not separate",
      crowd(6, "mean(x) > 2.5", { dynamics: { dx: `${odd} * dt + dW` } }),
      tail(2.5 * Math.sqrt(6)),
    ],
    [
      "two states",
      crowd(9, "mean(x) > 1", {
        initial: { x: 0, v: 0 },
        dynamics: { dx: "v * dt", dv: "mean(sin(x' - x)) * dt + dW" },
      }),
      // Euler's x is the sum of k·dt·ΔW over the steps that are left.
      tail(3 / Math.sqrt((11 * 12 * 23) / 6 / 12 ** 3)),
    ],
    [
      "a count under common noise",
      crowd(10, "count(x > 3) >= 7", { dynamics: { dx: "dW + 0.5 * dW0" }, common: ["dW0"] }),
      gaussian((z) => binomialTail(10, 7, Math.min(tail(3 - 0.5 * z), 1 - 1e-12))),
    ],
    [
      "a common parameter and a random start",
      crowd(8, "mean(x) > 4.5", {
        parameters: { a: "normal(0, 0.5)" },
        common: ["a"],
        initial: { x: "normal(0, 1)" },
        dynamics: { dx: "a * dt + dW" },
      }),
      tail(4.5 / Math.sqrt(0.5)),
    ],
    ["unlike particles", crowd(4, "mean(x) > 8", { dynamics: { dx: "index() * dW" } }), tail(32 / Math.sqrt(30))],
    ["a spread", crowd(10, "mean(x^2) > 6"), chiSquare(60)],
    ["the first particle with a mean", crowd(10, "x + 5 * mean(x) > 12"), tail(12 / Math.sqrt(4.5))],
    ["two sides", crowd(9, "abs(mean(x)) > 2"), 2 * tail(6)],
    [
      "a circle of routes",
      crowd(3, "mean(x)^2 + mean(y)^2 > 10", { initial: { x: 0, y: 0 }, dynamics: { dx: "dW1", dy: "dW2" } }),
      Math.exp(-15),
    ],
    ["a band, whose score has a summit", crowd(9, "mean(x) > 1.7 and mean(x) < 1.75"), tail(5.1) - tail(5.25)],
    ["any one particle", crowd(20, "count(ever(x > 5.5)) >= 1"), 40 * tail(5.5)],
    ["a mean at any time", crowd(9, "ever(mean(x) > 2)"), 2 * tail(6)],
    ["an expectation", crowd(8, "E exp(20 * mean(x))"), Math.exp(25)],
    ["a system too large to share lanes", crowd(144, "mean(x) > 0.5"), tail(6)],
    [
      "one path of many states",
      {
        initial: Object.fromEntries([1, 2, 3, 4, 5, 6, 7, 8, 9].map((k) => [`x${k}`, 0])),
        dynamics: Object.fromEntries([1, 2, 3, 4, 5, 6, 7, 8, 9].map((k) => [`dx${k}`, `dW${k}`])),
        horizon: 1,
        probability: "x1 + x2 + x3 + x4 + x5 + x6 + x7 + x8 + x9 > 18",
      },
      tail(6),
    ],
  ])("for %s", async (_, problem, truth) => {
    const result = await estimate(problem, OPTIONS);
    expect(result).toMatchObject({ status: "completed", control: "learned" });
    // Twice its own error is about four standard errors.
    expect(Math.abs(truth / result.estimate - 1)).toBeLessThan(2 * result.relativeError);
    // Plain sampling's is over a thousand.
    expect(result.relativeSd).toBeLessThan(8);
  });
});

test("a heavy-tailed mean is carried by an outlier on either side", async () => {
  // Beside one large term, the rest have the mean 57 and the variance 1824.
  const problem = crowd(20, "mean(x^4) > 100");
  const planned = await plan(problem, OPTIONS);
  const outliers = controlFileOf(planned).control.components.filter(({ outlier }) => outlier);
  expect(outliers.length).toBeGreaterThanOrEqual(2);
  const result = await estimate(problem, {
    ...OPTIONS,
    control: JSON.parse(JSON.stringify(controlFileOf(planned).control)),
  });
  const beside = (rest) => 40 * tail((2000 - rest) ** 0.25);
  // That second-order expansion is good to a few percent.
  const truth = (beside(57 - 43) + beside(57 + 43)) / 2;
  expect(Math.abs(truth / result.estimate - 1)).toBeLessThan(2 * result.relativeError + 0.05);
});

test("auto learns a control where none can be built, and the audit checks it", async () => {
  const problem = crowd(10, "count(x > 3) >= 7", {
    dynamics: { dx: "tanh(mean(x) - x) * dt + dW + 0.5 * dW0" },
    common: ["dW0"],
  });
  const result = await estimate(problem, { ...OPTIONS, control: "auto", samples: undefined });
  expect(result).toMatchObject({ status: "converged", control: "learned", audit: { verdict: "passed" } });
});

test("a fit gives the same bits on any executor", async () => {
  const problem = crowd(6, "mean(x^2) > 7", { initial: { x: "uniform(-1, 1)" } });
  const samplers = new Set();
  const execute = async (job, index) => (
    samplers.add(job.sampler),
    structuredClone(runChunk(structuredClone(job), index))
  );
  const results = [];
  for (const how of [{}, { threads: 2 }, { executor: { capacity: 3, execute } }])
    results.push(await estimate(problem, { ...OPTIONS, ...how }));
  expect(new Set(results.map(({ estimate, work }) => `${estimate} ${work}`)).size).toBe(1);
  expect(samplers).toContain("training");
});

test("an event that no climb reaches is reported", async () => {
  const { status, warnings } = await estimate(crowd(3, "mean(tanh(x)) > 2"), { ...OPTIONS, steps: 2 });
  expect(status).toBe("unreliable");
  expect(warnings.map(({ code }) => code)).toContain("control-failed");
});

test("what cannot learn says so", async () => {
  await expect(simulate(crowd(3, "mean(x) > 2"), { control: "learned", samples: 1, steps: 2 })).rejects.toThrow(
    /--save-control/,
  );
  const functions = {
    states: 1,
    noises: 1,
    horizon: 1,
    initial: () => {},
    drift: () => {},
    diffusion: () => {},
    observable: () => 1,
  };
  await expect(estimate(functions, OPTIONS)).rejects.toThrow(InputError);
});
