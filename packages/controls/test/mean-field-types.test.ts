import { normalCdf } from "@girsanov/rng";
import { assert, describe, expect, test } from "vitest";
import { attempt, check, logBinomialTail } from "./mean-field-checks.js";
import { logTail, problemOf } from "./sampling.js";

const RUN = { steps: 50, samples: 2000, mostSd: 2.5 };
const PULL = "mean(x) - x";

/** The distribution of the number of successes in independent trials. */
function successes(chances: readonly number[]): number[] {
  return chances.reduce(
    (law, chance) => [...law, 0].map((mass, k) => mass * (1 - chance) + (law[k - 1] ?? 0) * chance),
    [1],
  );
}

/** E f(Z) for a standard normal Z, by the trapezoidal rule. */
function normalMean(f: (z: number) => number): number {
  let total = 0;
  for (let z = -8; z <= 8; z += 1 / 16) total += f(z) * Math.exp(-0.5 * z * z);
  return total / (16 * Math.sqrt(2 * Math.PI));
}

describe("random parameters", () => {
  const parameters = { nu: "normal(0, 1)" };

  test("one in the drift and the start, in a mixture of two routes", () => {
    // The pull cancels in the mean, to which each particle adds 2ν + Z + W(1).
    const sketch = { parameters, x: "normal(nu, 1)", dx: `(nu + ${PULL}) * dt + dW`, particles: 50 };
    const log = Math.LN2 + logTail(2.2 / Math.sqrt(6 / 50));
    const { routes } = check({ ...sketch, probability: "abs(mean(x)) > 2.2" }, { ...RUN, log });
    expect(routes).toHaveLength(2);
  });

  test("a start of two draws", () => {
    const sketch = { parameters, x: "normal(nu, 1)", particles: 50, probability: "mean(x) > 1.6" };
    check(sketch, { ...RUN, log: logTail(1.6 / Math.sqrt(3 / 50)) });
  });

  test("a tilt of three deviations gets more nodes", () => {
    const sketch = { parameters, dx: "nu * dt + 0.5 * dW", particles: 4, probability: "mean(x) > 3.5" };
    check(sketch, { ...RUN, log: logTail(3.5 / Math.sqrt(1.25 / 4)), mostSd: 3 });
  });

  test("groups chosen by a draw", () => {
    const sketch = { parameters: { u: "uniform(0, 1)" }, dx: "if(u < 0.3, 2, 0) * dt + dW", particles: 50 };
    const parts = successes(new Array<number>(50).fill(0.3)).map(
      (mass, k) => mass * normalCdf((2 * k - 90) / Math.sqrt(50)),
    );
    check({ ...sketch, probability: "mean(x) > 1.8" }, { ...RUN, log: Math.log(parts.reduce((a, b) => a + b)) });
  });

  // Independent banks default in a binomial number, each with the chance that the reflection principle gives.
  test.each<[string, string, string, (z: number) => number]>([
    ["volatility", "lognormal(log(0.5), 0.3)", "0.7", (z) => 1.4 * Math.exp(-0.3 * z)],
    ["barrier", "0.5", "uniform(0.4, 1)", (z) => 0.8 + 1.2 * normalCdf(z)],
  ])("banks with their own %s", (_, sigma, depth, distance) => {
    const chance = normalMean((z) => 2 * normalCdf(-distance(z)));
    const sketch = { parameters: { sigma, depth }, dx: "sigma * dW", particles: 50 };
    const log = logBinomialTail(50, chance, 28);
    check({ ...sketch, probability: "count(ever(x < -depth)) >= 28" }, { ...RUN, log, steps: 100, mostSd: 4.5 });
  });

  test("Kuramoto oscillators fall out of step", () => {
    // The reference is plain Monte Carlo in NumPy.
    const sketch = {
      parameters: { nu: "uniform(-0.2, 0.2)" },
      x: "normal(0, sqrt(0.2))",
      dx: "(nu + mean(sin(x' - x))) * dt + 0.4 * dW",
      particles: 20,
      probability: "mean(cos(x))^2 + mean(sin(x))^2 < 0.79",
    };
    check(sketch, { ...RUN, log: Math.log(4183 / 5e5), referenceError: 4183 ** -0.5 });
  });

  test("it fails where one particle with a huge parameter can carry a mean", () => {
    // By quadrature over the largest draw, 85% of this probability has one beyond 4.5 deviations.
    const sketch = { parameters: { a: "lognormal(0, 0.7)" }, dx: "a * dt + dW", particles: 30 };
    const built = attempt(problemOf({ ...sketch, probability: "mean(x) > 3" }));
    assert(built.status === "failed");
    expect(built.message).toContain("far");
  });
});

describe("index()", () => {
  const parameters = { g: "if(index() <= 80, 1, 0)" };

  test("groups in the start, the drift and the noise", () => {
    const sketch = { parameters, x: "g", dx: `(g + ${PULL}) * dt + (2 - g) * dW`, particles: 100 };
    const log = logTail(0.8 / Math.sqrt(0.016));
    const { rate } = check({ ...sketch, probability: "mean(x) > 2.4" }, { ...RUN, log });
    // A tilt that moved particles between the groups would cost less.
    expect(rate).toBeCloseTo(0.2, 2);
  });

  test("an event of one group", () => {
    const sketch = { parameters, particles: 100, probability: "mean((1 - g) * x) > 0.3" };
    check(sketch, { ...RUN, log: logTail(30 / Math.sqrt(20)) });
  });

  test("individual starts", () => {
    const law = successes(Array.from({ length: 20 }, (_, i) => normalCdf((i + 1) / 20 - 1.5)));
    const log = Math.log(law.slice(16).reduce((a, b) => a + b));
    const sketch = { x: "index() / 20", particles: 20, probability: "count(x > 1.5) >= 16" };
    check(sketch, { log, steps: 100, samples: 4000, mostSd: 5 });
  });

  test("individual noises, with a random start", () => {
    // The squares of 1/50, 2/50, …, 1 sum to 17.17.
    const sketch = { x: "normal(index() / 50, 0.5)", dx: "(0.5 + index() / 50) * dW", particles: 50 };
    const sd = Math.sqrt(12.5 + 12.5 + 25.5 + 17.17) / 50;
    check({ ...sketch, probability: "mean(x) > 1.51" }, { ...RUN, log: logTail(1 / sd) });
  });
});
