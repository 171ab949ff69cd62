import { parseProblem } from "@girsanov/model";
import { normalCdf } from "@girsanov/rng";
import { assert, describe, expect, test } from "vitest";
import { meanField } from "../src/index.js";
import { attempt, check, logBinomialTail, served } from "./mean-field-checks.js";
import { logTail, problemOf, type Sketch } from "./sampling.js";

const DAWSON = { x: 1, dx: "(x - x^3 - (x - mean(x))) * dt + 0.6 * dW", horizon: 4, probability: "mean(x) < 0" };
const BEZEMEK = { x: 0.4, dx: "(-x + 2 * mean(x)) * dt + 0.5 * dW", particles: 30 };
const ATTRACTED = { dx: "(-0.5 * x + mean(x) - x) * dt + 0.6 * dW", horizon: 2, particles: 50 };

/** The mean and standard deviation of mean(x) at the end of `ATTRACTED`'s Euler chain, which is Gaussian. */
function attractedMean(start: number, startSd: number, steps: number): { mean: number; sd: number } {
  const dt = ATTRACTED.horizon / steps;
  let variance = startSd ** 2;
  for (let k = 0; k < steps; k++) variance = variance * (1 - 0.5 * dt) ** 2 + 0.36 * dt;
  return { mean: start * (1 - 0.5 * dt) ** steps, sd: Math.sqrt(variance / ATTRACTED.particles) };
}

describe("events", () => {
  test("Dawson's 80 particles change well", () => {
    // The reference is an independent importance sampler's, at the same step. Without feedback relativeSd is near 6.
    const reference = { log: -23.8591044 * Math.LN10, referenceError: 0.039 };
    const { rate, routes } = check(
      { ...DAWSON, particles: 80 },
      { ...reference, steps: 200, samples: 1000, mostSd: 4 },
    );
    // The rate is 0.649 at dt = 0.02, and moves by 0.002 between that step and the solver's.
    expect(Math.abs(rate! - 0.649)).toBeLessThan(0.005);
    expect(routes).toHaveLength(1);
    expect(routes![0].start["mean(x)"]).toBeCloseTo(1, 3);
    expect(routes![0].end["mean(x)"]).toBeCloseTo(0, 3);
  });

  test("a random start is tilted", () => {
    const { mean, sd } = attractedMean(0.5, 0.3, 50);
    const sketch = { ...ATTRACTED, x: "normal(0.5, 0.3)", probability: "mean(x) > 0.9" };
    // The best fixed tilt of a Gaussian 8.8 deviations from the boundary leaves a relativeSd of 3.2.
    const { control } = check(sketch, { log: logTail((0.9 - mean) / sd), steps: 50, samples: 2000, mostSd: 2.5 });
    expect(control.components[0].tilt).toBeDefined();
  });

  test.each(["abs(mean(x)) > 0.5", "mean(x)^2 > 0.25"])("%s has two routes", (probability) => {
    const log = Math.LN2 + logTail(0.5 / attractedMean(0, 0.3, 50).sd);
    const sketch = { ...ATTRACTED, x: "normal(0, 0.3)", probability };
    const { routes } = check(sketch, { log, steps: 50, samples: 2000, mostSd: 2.5 });
    expect(routes!.map(({ end }) => Math.sign(end["mean(x)"])).sort()).toEqual([-1, 1]);
  });

  test("a route that breaks a symmetry is found on both sides", () => {
    const dx = "(-x + 1.5 * mean(x)) * dt + 0.5 * dW";
    const { routes } = served(problemOf({ dx, horizon: 2, particles: 40, probability: "mean(x^2) > 1" }));
    expect(routes!.map(({ end }) => Math.sign(end["mean(x)"])).sort()).toEqual([-1, 1]);
  });

  test("40 of 100 banks default", () => {
    const log = logBinomialTail(100, 2 * normalCdf(-1.4), 40);
    const sketch = { dx: "0.5 * dW", particles: 100, probability: "count(ever(x < -0.7)) >= 40" };
    check(sketch, { log, steps: 100, samples: 2000, mostSd: 4 });
  });

  test("every particle ends above a level", () => {
    const sketch = { particles: 10, probability: "count(x > 1) >= 10" };
    check(sketch, { log: 10 * logTail(1), steps: 100, samples: 5000, mostSd: 4 });
  });

  test.each(["integral(mean(x)) > 0.6", "mean(integral(x)) > 0.6"])("%s", (probability) => {
    // The variance of a left sum of Brownian motion over n steps is (n − 1)(2n − 1)/(6n²).
    const log = logTail(0.6 / Math.sqrt((99 * 199) / 6e4 / 40));
    check({ particles: 40, probability }, { log, steps: 100, samples: 1500, mostSd: 2.5 });
  });

  test("noise that grows with the state", () => {
    // log x is a Brownian motion with drift −0.08. Euler's step biases this tail by O(dt), so only the rate is checked.
    const { rate } = served(
      problemOf({ x: 1, dx: "0.4 * x * dW", particles: 50, probability: "mean(log(x)) < -0.48" }),
    );
    expect(Math.abs(rate! / 0.5 - 1)).toBeLessThan(0.02);
  });

  test("a drift that depends on the side of the mean", () => {
    const sketch = { dx: "if(x > mean(x), -1, 1) * dt + dW", particles: 40, probability: "mean(x) > 0.5" };
    // The reference is plain Monte Carlo in NumPy.
    check(sketch, { log: Math.log(784 / 5e5), referenceError: 784 ** -0.5, steps: 50, samples: 2000, mostSd: 2 });
  });

  test("a part of the event that is out of reach does not stop the rest", () => {
    const sketch = { particles: 30, probability: "mean(x) > 1 or mean(x^2) < -1" };
    check(sketch, { log: logTail(Math.sqrt(30)), steps: 20, samples: 2000, mostSd: 2.5 });
  });
});

describe("expectations", () => {
  // The references are for 3000 Euler steps. The step's bias in the log is O(N·dt), so the tests use as many.
  test("Bezemek and Heldman's Table 3, where their control has a relativeSd of 1.05", () => {
    const sketch = { ...BEZEMEK, expectation: "exp(-30 * mean(abs(x)))" };
    check(sketch, { log: -9.54713855 * Math.LN10, steps: 3000, samples: 200, mostSd: 0.35 });
  });

  test("their Table 2, which has a kink", () => {
    const sketch = { ...BEZEMEK, expectation: "exp(-30 * abs(mean(x)))" };
    // A kink this far from the optimum leaves a relativeSd near 0.15, from systems that cross it.
    const { routes } = check(sketch, { log: -8.97803282 * Math.LN10, steps: 3000, samples: 200, mostSd: 0.25 });
    expect(routes).toHaveLength(1);
  });

  test("an optimum on the kink", () => {
    // E exp(−a|Z|) = 2·exp(a²/2)·P(Z > a), with a = 2√25.
    const log = Math.LN2 + 50 + logTail(10);
    check({ particles: 25, expectation: "exp(-50 * abs(mean(x)))" }, { log, steps: 50, samples: 2000, mostSd: 2 });
  });

  test("a payoff that is 0 on the boundary", () => {
    const log = Math.log((Math.exp(-12.5) / Math.sqrt(2 * Math.PI) - 5 * normalCdf(-5)) / 5);
    check({ particles: 25, expectation: "max(mean(x) - 1, 0)" }, { log, steps: 50, samples: 2000, mostSd: 2 });
  });

  test("a sum of two peaks", () => {
    // Each term is (1 + 2)^(−1/2)·exp(−N/3), for a mean of variance 1/N.
    const sketch = { particles: 30, expectation: "exp(-30 * (mean(x) - 1)^2) + exp(-30 * (mean(x) + 1)^2)" };
    check(sketch, { log: Math.LN2 - 0.5 * Math.log(3) - 10, steps: 50, samples: 1000, mostSd: 0.5 });
  });

  test("a better peak is found beyond a valley", () => {
    // The mean is a diffusion in a double well. Crossing costs about 0.25 a particle, and gains about 0.4.
    const dx = "(-x + 2 * mean(x) - mean(x)^3) * dt + 1.4 * dW";
    const { routes } = served(problemOf({ x: 1, dx, horizon: 5, particles: 40, expectation: "exp(-8 * mean(x))" }));
    expect(routes!.map(({ end }) => Math.sign(end["mean(x)"]))).toEqual([-1, 1]);
  });

  test("a nested mean", () => {
    // N times the sample variance is χ² with N − 1 degrees of freedom.
    const sketch = { particles: 20, expectation: "exp(-20 * mean((x - mean(x))^2))" };
    check(sketch, { log: -9.5 * Math.log(3), steps: 100, samples: 1000, mostSd: 1 });
  });
});

describe("what it does not serve", () => {
  const NORMALS = { a: "normal(0, 1)", b: "normal(0, 1)", c: "normal(0, 1)", d: "normal(0, 1)" };
  const refusalOf = (file: object): string | undefined =>
    meanField.refusal(
      parseProblem(
        JSON.stringify({
          initial: { x: 0 },
          dynamics: { dx: "dW" },
          horizon: 1,
          particles: 10,
          probability: "mean(x) > 1",
          ...file,
        }),
      ),
    );

  test.each([
    [{ particles: undefined, probability: "x > 1" }, "finite system"],
    [{ initial: { x: 0, v: 0 }, dynamics: { dx: "v * dt", dv: "dW" } }, "several states"],
    [{ dynamics: { dx: "mean(1 / (1 + (x - x')^2)) * dt + dW" } }, "does not separate"],
    [{ dynamics: { dx: "dW1 + dW2" }, common: ["dW2"] }, "share a noise"],
    [{ probability: "x > 3" }, "one particle"],
    [{ probability: "integral(x) > 3" }, "one particle"],
    [{ dynamics: { dx: "(a + b * x + c * t + d * x^2) * dt + dW" }, parameters: NORMALS }, "too many ways"],
    [{ probability: "ever(mean(x) > 1) and mean(x) < 0" }, "only a part"],
    [{ probability: "count(ever(x > mean(x) + 1)) > 5" }, "compares a particle"],
    [{ dynamics: { dx: "if(mean(x) > 0, 1, 2) * dt + dW" } }, "all particles at once"],
    [{ parameters: NORMALS, probability: "mean(x) > a" }, "one particle"],
    [{ probability: "count(integral(x) > 1) > 5" }, "not linear"],
    [{ probability: "count(x > mean(x) + 1) > 5" }, "depends on a mean"],
  ])("refuses %j", (file, reason) => {
    expect(refusalOf(file)).toContain(reason);
  });

  test.each<[string, Sketch, string]>([
    ["an impossible event", { particles: 10, probability: "mean(sin(x)) > 2" }, "did not converge"],
    [
      "an infinite mean",
      { x: 1, dx: "0.4 * x * dW", particles: 20, expectation: "exp(0.2 * mean(x))" },
      "heavy a tail",
    ],
    [
      "a sum that one far particle carries",
      { x: 1, dx: "0.4 * x * dW", particles: 1e4, probability: "mean(x) > 1.1" },
      "heavy a tail",
    ],
  ])("fails on %s", (_, sketch, cause) => {
    const built = attempt(problemOf(sketch));
    assert(built.status === "failed");
    expect(built.message).toContain(cause);
  });
});
