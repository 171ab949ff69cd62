import { parseProblem } from "@girsanov/model";
import { normalCdf } from "@girsanov/rng";
import { expect, test } from "vitest";
import { estimate, simulate } from "../src/index.js";
import { fromExactJson, toExactJson } from "../src/runtime/checkpoint/exact-json.js";

const ring = (n, probability) => ({
  indices: { i: `ring(${n})` },
  initial: { "u[i]": 0 },
  dynamics: { "du[i]": "(u[i - 1] - 3 * u[i] + u[i + 1]) * dt + dW[i]" },
  horizon: 1,
  probability,
});

/** Of one site after so many of Euler's steps, as a sum over the Fourier modes. */
function varianceOf(n, steps) {
  let total = 0;
  for (let k = 0; k < n; k++) {
    const decay = (1 - (3 - 2 * Math.cos((2 * Math.PI * k) / n)) / steps) ** 2;
    total += (1 - decay ** steps) / (1 - decay) / steps;
  }
  return total / n;
}

/** Within about four standard errors. */
function expectNear(result, truth) {
  expect(Math.abs(result.estimate / truth - 1)).toBeLessThan(2 * result.relativeError);
  expect(result.relativeError).toBeLessThan(0.2);
}

test.each(["instanton-2", "linear-noise"])(
  "%s serves a ring of 300 sites, which the report can draw",
  async (control) => {
    const result = await estimate(ring(300, "u[7] > 2.5"), {
      control,
      steps: 32,
      samples: 600,
      seed: 1,
      details: true,
    });
    expectNear(result, normalCdf(-2.5 / Math.sqrt(varianceOf(300, 32))));
    const [typical, rare] = result.details.lattice.pictures.map(({ cells }) => Math.max(...cells.at(-1)));
    expect([typical < 2.5, rare > 2.5]).toEqual([true, true]);
  },
);

test("the largest of many sites is served", async () => {
  const result = await estimate(ring(30, "max(u[i] for i) > 3"), { steps: 32, samples: 4000, seed: 1 });
  // Two sites together add less than a thousandth.
  expectNear(result, 30 * normalCdf(-3 / Math.sqrt(varianceOf(30, 32))));
});

test("a long program of costly functions steps as its formulas say", async () => {
  const n = 70;
  const problem = {
    indices: { i: n, j: n },
    initial: { "x[i]": "sin(i)" },
    dynamics: { "dx[i]": "sum(tanh(x[j] - x[i]) + erf(x[j]) / i - floor(x[j] * j) for j) * dt" },
    horizon: 1,
    expectation: "x[1]",
  };
  const { paths } = await simulate(problem, { steps: 1, samples: 1 });
  const x = Array.from({ length: n }, (_, i) => Math.sin(i + 1));
  const term = (i, j) =>
    Math.tanh(x[j] - x[i]) + (2 * normalCdf(Math.SQRT2 * x[j]) - 1) / (i + 1) - Math.floor(x[j] * (j + 1));
  x.forEach((start, i) =>
    expect(paths[0][0][i][1]).toBeCloseTo(
      x.reduce((sum, _, j) => sum + term(i, j), start),
      10,
    ),
  );
});

test("each of many particles has its own data", async () => {
  const s = Array.from({ length: 200 }, (_, i) => (i * i) % 7);
  const problem = {
    data: { s },
    initial: { x: 0 },
    dynamics: { dx: "s[index()] * dt" },
    horizon: 1,
    particles: 200,
    expectation: "x",
  };
  const { paths } = await simulate(problem, { steps: 1, samples: 1 });
  expect(paths[0].map(([[, end]]) => end)).toEqual(s);
});

test("Heun's step has the mean of many correlated shares", async () => {
  const problem = {
    indices: { i: 6, j: 6 },
    initial: { "s[i]": 1 },
    dynamics: { "ds[i]": "0.6 * s[i] * dW[i]" },
    correlation: { "dW[i] * dW[j]": 0.5 },
    horizon: 1,
    expectation: "s[5] * s[6]",
  };
  expectNear(
    await estimate(problem, { scheme: "heun", control: "none", steps: 2, samples: 2e5, seed: 1 }),
    Math.exp(0.18),
  );
});

test("a large problem is stored short, and whole", () => {
  const dynamics = { "du[i]": "sum(sin(u[j] - u[i]) for j) * dt + dW[i]" };
  const problem = parseProblem({ ...ring(200, "u[1] > 1"), indices: { i: 200, j: 200 }, dynamics });
  const text = toExactJson(problem);
  expect(text.length).toBeLessThan(1e6);
  expect(JSON.stringify(fromExactJson(text).states[150])).toBe(JSON.stringify(problem.states[150]));
});

test("a checkpoint resumes with its data, and knows when they have changed", async () => {
  let text;
  const options = { steps: 8, samples: 200, seed: 1, checkpoint: { read: () => text, write: (next) => (text = next) } };
  const withData = (first) => ({ ...ring(70, "u[1] > s[1]"), data: { s: [first, 2] } });
  const first = await estimate(withData(1), options);
  expect((await estimate(withData(1), options)).estimate).toBe(first.estimate);
  await expect(estimate(withData(1.5), options)).rejects.toThrow(/the data `s` changed/);
});
