import { assert, expect, test } from "vitest";
import { attempt, check } from "./mean-field-checks.js";
import { logSum, logTail, problemOf } from "./sampling.js";

// The pull cancels in the mean, which is a Brownian motion of variance 1/N. The bridge makes any grid exact for it.
const BANKS = { dx: "(mean(x) - x) * dt + dW", particles: 80 };
const RUN = { steps: 100, samples: 1500, mostSd: 2 };

test("a level is most likely reached at the horizon", () => {
  const log = Math.LN2 + logTail(0.7 * Math.sqrt(80));
  const { routes } = check({ ...BANKS, probability: "ever(mean(x) < -0.7)" }, { ...RUN, log });
  expect(routes![0].end.t).toBe(1);
});

test("either of two levels", () => {
  const log = Math.log(4) + logTail(0.7 * Math.sqrt(80));
  check({ ...BANKS, probability: "ever(abs(mean(x)) > 0.7)" }, { ...RUN, log });
});

test("against a drift, ruin comes early", () => {
  const sketch = { dx: "(1 + mean(x) - x) * dt + dW", horizon: 4, particles: 20, probability: "ever(mean(x) < -0.5)" };
  const sd = Math.sqrt(4 / 20);
  const log = logSum(logTail(4.5 / sd), -20 + logTail(-3.5 / sd));
  const { routes, rate } = check(sketch, { ...RUN, log, steps: 200, mostSd: 2.5 });
  expect(routes![0].end.t).toBe(0.5);
  expect(rate).toBeCloseTo(1, 1);
});

test("a window that closes before the horizon", () => {
  const log = Math.LN2 + logTail(0.7 * Math.sqrt(80 / 1.125));
  const sketch = { ...BANKS, horizon: 2, probability: "ever(mean(x) < -0.7 and t < 1.125)" };
  check(sketch, { ...RUN, log, steps: 128, mostSd: 2.5 });
});

test("a mean that reverts may cross at any time", () => {
  // The reference propagates the density of the mean's Euler chain by quadrature, with the bridge's crossings.
  const sketch = { dx: "(mean(x) - 2 * x) * dt + dW", horizon: 4, particles: 50, probability: "ever(mean(x) < -0.65)" };
  const { routes } = check(sketch, { ...RUN, log: Math.log(5.769e-9), mostSd: 2.5 });
  expect(routes!.length).toBeGreaterThan(5);
});

test("it fails on a level that is out of reach", () => {
  const built = attempt(problemOf({ particles: 20, probability: "ever(mean(x^2) < -1)" }));
  assert(built.status === "failed");
  expect(built.message).toContain("did not converge");
});
