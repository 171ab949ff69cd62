import { normalQuantile } from "@girsanov/rng";
import { describe, expect, test } from "vitest";
import { benRached, estimate, plan, run } from "../src/index.js";
import { brownian, log10Tail } from "./problems.js";

// Every true value is a closed form of the normal law, unless it says otherwise.

const tail = (z) => 10 ** log10Tail(z);
/** E[Z | Z > z]. */
const mills = (z) => Math.exp((-z * z) / 2 - Math.LN10 * log10Tail(z)) / Math.sqrt(2 * Math.PI);
const above = (chance) => -normalQuantile(chance);
const logSlope = (f, at) => Math.log(f(at + 1e-5) / f(at - 1e-5)) / 2e-5;
const codesOf = ({ warnings }) => warnings.map(({ code }) => code);

/** Twice a 95% error is about four standard errors. */
function expectHolds({ estimate: value, interval }, truth, tol = 0.25) {
  const error = (interval[1] - interval[0]) / 2;
  expect(error).toBeLessThanOrEqual(tol * Math.abs(value));
  expect(Math.abs(value - truth)).toBeLessThanOrEqual(2 * error);
}

async function converged(problem, options = {}) {
  const result = await estimate(problem, { seed: 1, ...options });
  expect(result).toMatchObject({ status: "converged", warnings: [] });
  return result;
}

const limit = {
  parameters: { c: 0.5, K: 2.5 },
  initial: { x: 0.5 },
  dynamics: { dx: "(c * mean(x) - x) * dt + 0.6 * dW" },
  horizon: 1,
};
const [centre, spread] = [(c = 0.5) => 0.5 * Math.exp(c - 1), 0.6 * Math.sqrt((1 - Math.exp(-2)) / 2)];
const drifting = { parameters: { m: -3 }, initial: { x: 0 }, dynamics: { dx: "m * dt + dW" } };

describe("given", () => {
  test.each([
    ["single", 2.5],
    ["double-loop", 2.5],
    ["multilevel", 2.5],
    ["splitting", 1.3],
    ["complete", 0.5],
  ])("a mean in the limit, by %s", async (method, K) => {
    const [problem, z] = [{ ...limit, given: "x > K", expectation: "x - mean(x)" }, (K - centre()) / spread];
    const result = await converged(problem, { method, set: { K } });
    expectHolds(result, spread * mills(z), 0.05);
    expectHolds(result.given, tail(z));
  });

  test("a ratio is known far better than either of its parts, at a rarity that no double holds", async () => {
    const result = await converged(brownian({ given: "x > 45", expectation: "x" }), { tol: 0.01 });
    expectHolds(result, mills(45), 0.01);
    expect(result.given).toMatchObject({ estimate: null, log10: expect.closeTo(log10Tail(45), 1) });
    expect(result.relativeError).toBeLessThan(result.given.relativeError / 4);
  });

  test("the audit finds a part of the mean that is rare even within the condition", async () => {
    const plane = { initial: { x: 0, y: 0 }, dynamics: { dx: "dW1", dy: "dW2" }, horizon: 1 };
    const result = await converged({ ...plane, given: "x > 4", expectation: "1 + 1e9 * (y > 6)" }, { tol: 0.1 });
    expectHolds(result, 1 + 1e9 * tail(6), 0.1);
    expect(result.audit.verdict).toBe("mended");
  });

  test("the time of a transition path, at a stop", async () => {
    const result = await converged({ ...drifting, until: "x > 3 or x < -1", given: "x > 3", expectation: "t" });
    expectHolds(result, (4 / Math.tanh(12) - 1 / Math.tanh(3)) / 3, 0.05);
    expectHolds(result.given, Math.expm1(6) / Math.expm1(24));
  });

  test("one that cannot hold has no number", async () => {
    const result = await estimate(brownian({ given: "t > 2", expectation: "x" }), { seed: 1 });
    expect(result).toMatchObject({ status: "unreliable", estimate: null, warnings: [{ message: /never met/ }] });
  });
});

describe("outputs", () => {
  test("events on opposite sides, and of very unlike chances, are all covered", async () => {
    const probability = { up: "x > 4", down: "x < -6", either: "abs(x) > 4.2", sure: "t > 0" };
    const { outputs, estimate: first } = await converged(brownian({ probability }));
    expect(outputs.up.estimate).toBe(first);
    expectHolds(outputs.up, tail(4), 0.05);
    expectHolds(outputs.down, tail(6));
    expectHolds(outputs.either, 2 * tail(4.2));
    expect(outputs.sure.interval).toEqual([1, 1]);
  });

  test("one that is zero, and one that has no value, are named and leave the first alone", async () => {
    const expectation = { square: "x^2", odd: "x", root: "sqrt(x - 5)" };
    const result = await estimate(brownian({ given: "abs(x) > 3", expectation }), {
      seed: 1,
      steps: 16,
      samples: 4000,
    });
    expect([result.status, ...codesOf(result)]).toEqual(["completed", "further-near-zero", "further-unreliable"]);
    expect(result.warnings.map(({ message }) => /`\w+`/.exec(message)[0])).toEqual(["`odd`", "`root`"]);
    expectHolds(result, 1 + 3 * mills(3));
    expect(result.outputs.root.interval).toBeNull();
  });
});

describe("quantiles", () => {
  test("far in a tail, with a contribution and the curve", async () => {
    const quantile = { of: "integral(x)", tail: 1e-12, contributions: { end: "x" } };
    const [result, z] = [await converged(brownian({ quantile }), { tol: 0.005 }), above(1e-12)];
    expectHolds(result, z / Math.sqrt(3), 0.005);
    expectHolds(result.shortfall, mills(z) / Math.sqrt(3));
    expectHolds(result.outputs.end, (mills(z) * Math.sqrt(3)) / 2);
    for (const { value, log10, relativeError } of result.tailCurve)
      expect(Math.abs(10 ** (log10Tail(Math.sqrt(3) * value) - log10) - 1)).toBeLessThan(3 * relativeError);
  });

  test("a low one in the limit, whose shortfall lies below it", async () => {
    const result = await converged({ ...limit, quantile: { of: "x", level: 1e-6 } }, { tol: 0.01 });
    expectHolds(result, centre() - spread * above(1e-6), 0.01);
    expectHolds(result.shortfall, centre() - spread * mills(above(1e-6)));
  });

  test("a median, and one within a condition", async () => {
    expectHolds(await converged(brownian({ quantile: { of: "x + 3", level: 0.5 } })), 3, 0.05);
    const result = await converged(brownian({ given: "x > 3", quantile: { of: "x", tail: 1e-4 } }), { tol: 0.01 });
    expectHolds(result, above(1e-4 * tail(3)), 0.01);
  });

  test("that of a count is a whole number, and its shortfall splits the atom", async () => {
    const p = tail(1.5);
    const chances = [1, 5, 10, 10, 5, 1].map((ways, k) => ways * p ** k * (1 - p) ** (5 - k));
    const result = await converged(brownian({ particles: 5, quantile: { of: "count(x > 1.5)", level: 0.999 } }));
    expect(result.estimate).toBe(3);
    expectHolds(result.shortfall, 3 + (chances[4] + 2 * chances[5]) / 1e-3);
  });

  test("that of a stopping time, far beyond the replicas' length", async () => {
    // The mean time is a double quadrature, and the time is exponential but for a start of about 0.3% of it.
    const well = { initial: { x: -1 }, dynamics: { dx: "(x - x^3) * dt + 0.3 * dW" }, until: "x > 0.9" };
    expectHolds(await converged({ ...well, quantile: { of: "t", level: 0.9 } }, { tol: 0.3 }), 1255 * Math.LN10, 0.3);
  });

  test("a plan survives JSON, and runs to the same bits", async () => {
    const [problem, options] = [brownian({ quantile: { of: "x", tail: 1e-3 } }), { seed: 1, audit: "off" }];
    const stored = await run(JSON.parse(JSON.stringify(await plan(problem, options))));
    expect(stored.interval).toEqual((await estimate(problem, options)).interval);
  });
});

describe("sensitivities", () => {
  test("to the time of a switch, the drift at zero, and a parameter that is not used", async () => {
    const problem = brownian({
      parameters: { tau: 0.4, z: 0, unused: 7 },
      dynamics: { dx: "if(t < tau, 2, 0) * dt + z * dt + dW" },
      probability: "x > 5",
    });
    const [result, alone] = [await converged(problem, { sensitivity: "tau, z,unused" }), await converged(problem)];
    expect(result.interval).toEqual(alone.interval);
    expectHolds(result.sensitivities.tau, 2 * mills(4.2));
    expectHolds(result.sensitivities.z, mills(4.2));
    expect(result.sensitivities.unused.interval).toEqual([0, 0]);
  });

  test("to a barrier and the horizon", async () => {
    const problem = brownian({ parameters: { b: 4, T: 1 }, horizon: "T", probability: "ever(x > b)" });
    const { sensitivities } = await converged(problem, { sensitivity: ["b", "T"] });
    expectHolds(sensitivities.b, -mills(4));
    expectHolds(sensitivities.T, 2 * mills(4));
  });

  test.each(["single", "double-loop"])("through the law's response, by %s", async (method) => {
    const { sensitivities } = await converged({ ...limit, probability: "x > K" }, { method, sensitivity: "c" });
    expectHolds(
      sensitivities.c,
      logSlope((c) => tail((2.5 - centre(c)) / spread), 0.5),
    );
  });

  test("of a quantile, and of a committor", async () => {
    const scaled = brownian({ parameters: { s: 2 }, dynamics: { dx: "s * dW" }, quantile: { of: "x", tail: 1e-6 } });
    expectHolds((await converged(scaled, { sensitivity: "s" })).sensitivities.s, 1 / 2);
    const result = await converged(
      { ...drifting, until: "x > 3 or x < -1", probability: "x > 3" },
      { sensitivity: "m", tol: 0.2 },
    );
    expectHolds(
      result.sensitivities.m,
      logSlope((m) => Math.expm1(-2 * m) / Math.expm1(-8 * m), -3),
    );
  });

  test.each([
    ["sigm", /no parameter `sigm`.*did you mean `sigma`/],
    ["nu", /cannot take `nu`/],
    ["N", /`N` at 10: it cannot be moved.*sweep/],
    ["pull", /`pull` at 0: any change of it adds/],
  ])("to %s is refused before any work", async (sensitivity, message) => {
    const parameters = { sigma: 1, nu: "normal(0, 1)", N: 10, pull: 0 };
    const problem = brownian({
      parameters,
      dynamics: { dx: "(nu + pull * mean(x)) * dt + sigma * dW" },
      particles: "N",
      probability: "x > 3",
    });
    await expect(estimate(problem, { sensitivity })).rejects.toThrow(message);
  });
});

test.each([
  ["a control", brownian({ probability: "x > 4" }), {}, tail(4)],
  ["splitting", brownian({ probability: "x > 4" }), { method: "splitting", steps: 1, tol: 0.2 }, tail(4)],
  [
    "an ensemble",
    { ...drifting, until: "x > 3 or x < -1", probability: "x > 3" },
    { tol: 0.1 },
    Math.expm1(6) / Math.expm1(24),
  ],
])("the weighted samples of %s have the answer as their mean", async (_, problem, options, truth) => {
  let table;
  await converged(problem, { ...options, onSamples: (samples) => (table = samples) });
  const [states, values, logWeights] = table.columns;
  expect(table.names).toEqual(["x", "observable", "logWeight"]);
  expect(values.every((value, i) => value === 0 || states[i] >= 3)).toBe(true);
  const mean = values.reduce((sum, value, i) => sum + value * Math.exp(logWeights[i]), 0) / values.length;
  // They are about as many as the run's, so this is at least three standard errors.
  expect(Math.abs(mean / truth - 1)).toBeLessThan(0.3);
});

test("the paper's loops refuse a question that they would answer in part", async () => {
  const sizes = { laws: 2, samples: 2, lawParticles: 2, steps: 2 };
  await expect(benRached.doubleLoop({ ...limit, given: "x > 0", expectation: "x" }, sizes)).rejects.toThrow(/one mean/);
});
