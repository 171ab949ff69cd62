import { expect, test } from "vitest";
import { estimate, plan, run } from "../src/index.js";
import { expectConverged, kuramoto, KURAMOTO_LOG10, linearMeanField, log10Tail } from "./problems.js";

const options = { seed: 1, threads: 1 };
const SOLVED = { laws: null, lawParticles: null };

const rational = {
  initial: { x: "normal(0.5, 0.3)" },
  dynamics: { dx: "(-0.3 * x + 1.5 * mean((x' - x) / (1 + (x - x')^2))) * dt + 0.5 * dW" },
  horizon: 1.5,
  probability: "x > 2.75",
};
// From a Fokker–Planck solver of eighth order.
const RATIONAL_LOG10 = -8.959477335101681;

test.each([
  ["Kuramoto's model", kuramoto, 0.002, KURAMOTO_LOG10],
  ["a kernel that does not separate", rational, 0.01, RATIONAL_LOG10],
])("auto solves for the law of %s at a tight tolerance", async (_, problem, tol, log10) => {
  const result = await estimate(problem, { ...options, tol });
  expectConverged(result, log10);
  expect(result).toMatchObject(SOLVED);
  expect(["single", "multilevel"]).toContain(result.method);
  expect(result.errors.law).toBeGreaterThan(0);
  expect(result.errors.law).toBeLessThan(tol / 5);
  expect(result.choices.join()).toMatch(/law is solved/);
});

test("the method `single` solves for the law, and its plan survives JSON", async () => {
  const model = { decay: 0.5, pull: 1, sigma: 0.5, start: 1, spread: 0.3, horizon: 1, z: 5 };
  const { problem, log10 } = linearMeanField(model);
  const planned = await plan(problem, { ...options, method: "single", tol: 0.02 });
  const [result, again] = [
    await run(planned, { threads: 1 }),
    await run(JSON.parse(JSON.stringify(planned)), { threads: 1 }),
  ];
  expectConverged(result, log10);
  expect(result).toMatchObject({ ...SOLVED, method: "single", estimate: again.estimate });
});

test("an integral that does not feed back leaves the law solvable", async () => {
  // The mean is 1 − exp(−t), so the integral is normal with mean 1/e and variance 1/3.
  const problem = {
    initial: { x: 0 },
    dynamics: { dx: "(1 - mean(x)) * dt + dW" },
    horizon: 1,
    probability: "integral(x) > 2.5",
  };
  const result = await estimate(problem, { ...options, method: "single", tol: 0.03 });
  expectConverged(result, log10Tail((2.5 - 1 / Math.E) * Math.sqrt(3)));
  expect(result).toMatchObject(SOLVED);
});

test.each([
  ["double-loop", { method: "double-loop" }],
  ["a fixed grid", { steps: 16 }],
  ["fixed laws", { laws: 4000 }],
])("laws stay simulated under %s", async (_, more) => {
  const { sizes, choices } = await plan(rational, { ...options, tol: 0.01, ...more });
  expect(sizes.laws.particles).toBeGreaterThan(0);
  expect(choices.join()).not.toMatch(/solv/i);
});

test("auto does not solve for a law that is cheap to simulate", async () => {
  expect((await plan(kuramoto, { ...options, tol: 0.05 })).method).toBe("double-loop");
});

const pushedBy = (mean) => ({
  initial: { x: "normal(0, sqrt(0.5))" },
  dynamics: { dx: `(${mean} - x) * dt + dW` },
  horizon: 1,
  probability: "x > 2",
});

test.each([
  ["a steep mean", pushedBy("mean(tanh(30 * (x - 0.3)))"), /not settled/],
  // The law hardly moves, and the bump lies between its Gauss nodes. It adds 2%, too little for the pilot to see.
  ["a narrow bump", pushedBy("0.3 * mean(exp(-(60 * (x - 0.17))^2))"), /not settled/],
  [
    "heavy tails",
    { initial: { x: 1 }, dynamics: { dx: "mean(sin(x)) * dt + 0.8 * x * dW" }, horizon: 1, probability: "x > 6" },
    /tails/,
  ],
])("%s sends the run back to simulated laws", async (_, problem, reason) => {
  const { method, choices } = await plan(problem, { ...options, method: "single", tol: 0.02 });
  expect(method).toBe("double-loop");
  expect(choices.join()).toMatch(reason);
});

test("the method `single` is refused where the law must be simulated", async () => {
  await expect(estimate(pushedBy("mean(abs(x))"), { method: "single" })).rejects.toThrow(/kink/);
  await expect(estimate(kuramoto, { method: "single", steps: 8 })).rejects.toThrow(/fix its grid/);
});

test("a barrier is checked without the control in the solved law too", async () => {
  // The mean stays 0, so this is Brownian motion, and reflection doubles its tail.
  const problem = { initial: { x: 0 }, dynamics: { dx: "-mean(x) * dt + dW" }, horizon: 1, probability: "ever(x > 4)" };
  const result = await estimate(problem, { ...options, method: "single" });
  expectConverged(result, Math.log10(2) + log10Tail(4));
  expect(result).toMatchObject(SOLVED);
});
