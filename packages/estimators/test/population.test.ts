import { describe, expect, test } from "vitest";
import { estimate } from "../src/index.js";
import { expectConverged, log10Tail } from "./problems.js";

const seed = 1;
const system = (fields) => ({ initial: { x: 0 }, dynamics: { dx: "dW" }, horizon: 1, particles: 20, ...fields });

/** log₁₀ P(at least k of n), for independent events of probability p. */
function binomialTail(n, k, p) {
  let [term, sum] = [(1 - p) ** n, 0];
  for (let i = 1; i <= n; i++) {
    term *= ((n - i + 1) / i) * (p / (1 - p));
    if (i >= k) sum += term;
  }
  return Math.log10(sum);
}

describe("auto picks a control for a finite system", () => {
  // The gap to the mean decays at rate 1, and the mean is Brownian.
  const attracting = { dynamics: { dx: "(mean(x) - x) * dt + dW" } };
  const taggedSd = Math.sqrt(1 / 20 + ((19 / 20) * (1 - Math.exp(-2))) / 2);

  test.each([
    ["pde", "one tagged particle", { ...attracting, probability: "x > 3" }, log10Tail(3 / taggedSd)],
    [
      "lq",
      "an exponential of a quadratic",
      { ...attracting, expectation: "exp(-20 * (mean(x) - 2)^2)" },
      (-80 / 3 - Math.log(3) / 2) / Math.LN10,
    ],
    ["mean-field", "a mean", { ...attracting, probability: "mean(x) > 1.5" }, log10Tail(1.5 * Math.sqrt(20))],
    [
      "mean-field",
      "a mean on two sides",
      { ...attracting, probability: "abs(mean(x)) > 1.2" },
      Math.log10(2) + log10Tail(1.2 * Math.sqrt(20)),
    ],
    ["mean-field", "a count", { probability: "count(x > 1) >= 14" }, binomialTail(20, 14, 10 ** log10Tail(1))],
    [
      "mean-field",
      "a count of crossings",
      { probability: "count(ever(x > 1.5)) >= 13" },
      binomialTail(20, 13, 2 * 10 ** log10Tail(1.5)),
    ],
    ["given", "the file's own shift", { probability: "mean(x) > 1", control: { dW: 1 } }, log10Tail(Math.sqrt(20))],
  ])("%s, for %s", async (control, _, fields, log10) => {
    const result = await estimate(system(fields), { seed, tol: 0.1 });
    expectConverged(result, log10);
    expect(result.control).toBe(control);
  });

  test("mean-field, where one particle of ten carries the event", async () => {
    const result = await estimate(system({ particles: 10, probability: "count(x > 5) >= 1" }), { seed, tol: 0.03 });
    expectConverged(result, Math.log10(1 - (1 - 10 ** log10Tail(5)) ** 10));
    // The scheme is exact, so levels could only add cost.
    expect(result.method).toBe("single");
  });

  const common = { common: ["dW0"], dynamics: { dx: "dW0 + dW" } };

  test("an instanton, for a linear mean under common noise", async () => {
    const result = await estimate(system({ ...common, probability: "mean(x) > 5" }), { seed, tol: 0.1 });
    expectConverged(result, log10Tail(5 / Math.sqrt(1.05)));
  });

  test("none for a count under common noise, and says why", async () => {
    // By symmetry, more than half are positive as often as fewer; and exactly half with chance 1/21.
    const result = await estimate(system({ ...common, probability: "count(x > 0) > 10" }), { seed });
    expectConverged(result, Math.log10(10 / 21));
    expect(result.control).toBe("none");
    expect(result.choices.join()).toMatch(/share a noise/);
  });
});

test("a bounded expectation builds a control only if it is far below its bound", async () => {
  const near = await estimate(system({ expectation: "mean(cos(x))" }), { seed });
  expectConverged(near, -0.5 / Math.LN10);
  expect(near.choices.join()).toMatch(/needs no control/);
  // A plain pilot would see the first term alone.
  const far = await estimate(system({ expectation: "1e-20 + (mean(x) > 1.5)" }), { seed, tol: 0.1 });
  expectConverged(far, log10Tail(1.5 * Math.sqrt(20)));
});

test("an infinite expectation is not sampled as if it were finite", async () => {
  const result = await estimate(system({ particles: 2, expectation: "exp(1.01 * mean(x)^2)" }), { seed });
  expect(result.status).toBe("unreliable");
  expect(result.warnings.map(({ code }) => code)).toContain("infinite");
});

test("a barrier of one path, with a drift", async () => {
  const problem = { initial: { x: 0 }, dynamics: { dx: "-0.5 * dt + dW" }, horizon: 1, probability: "ever(x > 1)" };
  expectConverged(
    await estimate(problem, { seed, tol: 0.02 }),
    Math.log10(10 ** log10Tail(1.5) + Math.exp(-1) * 10 ** log10Tail(0.5)),
  );
});

test("a down-and-in call, whose last crossing is averaged over", async () => {
  // Reflection in −1: the payoff at the end x counts with the density at x + 2.
  const problem = {
    initial: { x: 0 },
    dynamics: { dx: "dW" },
    horizon: 1,
    expectation: "ever(x < -1) * max(x - 1, 0)",
  };
  const exact = Math.exp(-4.5) / Math.sqrt(2 * Math.PI) - 3 * 10 ** log10Tail(3);
  expectConverged(await estimate(problem, { seed, tol: 0.03 }), Math.log10(exact));
});

test.each([
  // Lévy's arcsine law.
  ["integral(x > 0) > 0.98", 1 - (2 / Math.PI) * Math.asin(Math.sqrt(0.98))],
  // x is above 2 at t = 0.99, or reflects into it afterwards; by quadrature.
  ["ever(x > 2 and t >= 0.99)", 0.02704],
])("%s, which a coarse grid cannot represent", async (probability, exact) => {
  const problem = { initial: { x: 0 }, dynamics: { dx: "dW" }, horizon: 1, probability };
  expectConverged(await estimate(problem, { seed, tol: 0.2 }), Math.log10(exact));
});

test("an integral of one path is one more state for its instanton", async () => {
  const problem = { initial: { x: 0 }, dynamics: { dx: "dW" }, horizon: 1, probability: "integral(x) > 2.5" };
  expectConverged(await estimate(problem, { seed, tol: 0.1 }), log10Tail(2.5 * Math.sqrt(3)));
});
