import { normalCdf } from "@girsanov/rng";
import fc from "fast-check";
import { expect, test } from "vitest";
import { estimate, plan, simulate } from "../src/index.js";
import { expectConverged } from "./problems.js";

const options = { seed: 1, threads: 1, audit: "off" };
const problemOf = (x, dx, question) => ({ initial: { x }, dynamics: { dx }, horizon: 1, ...question });

/** The regularised lower incomplete gamma function by its series, given Γ(a + 1). */
function gammaBelow(a, x, factorial) {
  let [sum, term] = [0, 1];
  for (let k = 1; term > 1e-17; k++) [sum, term] = [sum + term, (term * x) / (a + k)];
  return (sum * x ** a * Math.exp(-x)) / factorial;
}
const GAMMA_1_75 = 0.9190625268488832;

test.each([
  // From 0, a square-root process is gamma with the shape 2κθ/ξ² = ¾ and the scale ξ²(1 − e^−κ)/2κ.
  [
    "a square-root process that breaks Feller's condition",
    problemOf(0, "(0.06 - x) * dt + 0.4 * sqrt(x) * dW", { probability: "x < 1e-3" }),
    gammaBelow(0.75, 1e-3 / (0.08 * (1 - Math.exp(-1))), GAMMA_1_75),
  ],
  // Its square is χ² with 1.5 degrees of freedom.
  [
    "a Bessel process that keeps returning to zero",
    problemOf(0, "0.25 / x * dt + dW", { probability: "x < 0.3" }),
    gammaBelow(0.75, 0.045, GAMMA_1_75),
  ],
  // The heterozygosity decays as e^−t.
  [
    "Wright and Fisher's diffusion",
    problemOf(0.1, "sqrt(x - x^2) * dW", { expectation: "x * (1 - x)" }),
    0.09 / Math.E,
  ],
  // x/σ is a skew Brownian motion, which is above 0 with the chance σ₋/(σ₋ + σ₊).
  ["a noise that jumps", problemOf(0, "(2 + sign(x)) * dW", { probability: "x > 6" }), 0.5 * normalCdf(-2)],
  [
    "the same, written with two conditions",
    problemOf(0, "(3 * (0 < x) + (x <= 0)) * dW", { probability: "x > 0" }),
    0.25,
  ],
])("%s", async (_, problem, truth) => {
  const result = await estimate(problem, { ...options, tol: 0.1 });
  expect(result.scheme).toBe("matched");
  expectConverged(result, Math.log10(truth));
});

test.each([
  ["another noise carries paths across the root", "sqrt(max(x, 0)) * dW1 + 0.1 * dW2"],
  ["the pole attracts", "-0.1 / x * dt + 0.3 * dW"],
  ["the pole is out of reach", "x / (50 + x) * dt + dW"],
])("there is no edge where %s", async (_, dx) => {
  const made = await plan(problemOf(1, dx, { expectation: "x" }), { ...options, control: "none", maxTime: 1e-3 });
  expect(made.scheme).not.toBe("matched");
});

test("one step beside a root stays inside, and has the mean and variance of the frozen equation", async () => {
  const within = (min, max) => fc.double({ min, max, noNaN: true });
  const property = fc.asyncProperty(
    within(0, 0.5),
    within(0.05, 1),
    fc.constantFrom(1, -1),
    async (x, inflow, side) => {
      const problem = problemOf(2 + side * x, `${side * inflow} * dt + sqrt(${side} * (x - 2)) * dW`, {
        expectation: "x",
      });
      const samples = 20_000;
      const { paths } = await simulate(problem, { seed: 1, samples, steps: 1, scheme: "matched" });
      const ends = paths.map(([[path]]) => side * (path[1] - 2));
      const [mean, variance] = [x + inflow, x + inflow / 2];
      expect(Math.min(...ends)).toBeGreaterThanOrEqual(0);
      // Four standard errors, each from the samples' own scatter.
      for (const errors of [ends.map((end) => end - mean), ends.map((end) => (end - mean) ** 2 - variance)])
        expect(Math.abs(errors.reduce((a, b) => a + b))).toBeLessThan(4 * Math.hypot(...errors));
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 8 });
});

// The answers are 0.063 and 0, and every grid gives over 0.3.
test.each(["x < 1e-30", "sqrt(x) <= 0"])(
  "%s is too thin a target, far from Feller's condition",
  async (probability) => {
    const result = await estimate(problemOf(0.04, "0.5 * (0.04 - x) * dt + sqrt(x) * dW", { probability }), {
      ...options,
      control: "none",
    });
    expect([result.status, result.warnings[0].message]).toEqual(["unreliable", expect.stringMatching(/too thin/)]);
  },
);

test("a root that absorbs holds its atom", async () => {
  // Feller's branching diffusion is extinct at t with the chance exp(−2x/t).
  const result = await estimate(problemOf(0.5, "sqrt(x) * dW", { probability: "x <= 0" }), {
    ...options,
    control: "none",
    tol: 0.1,
  });
  expectConverged(result, -1 / Math.LN10);
});
