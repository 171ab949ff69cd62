import { expect, test } from "vitest";
import { built, logSum, logTail, problemOf, sample, SAMPLES, type Sketch } from "./sampling.js";

const STEPS = 128;
/** The product of the Euler factors of dx = −x·dt, and the variance that unit noise adds under them. */
const DECAY = (1 - 1 / STEPS) ** STEPS;
const DECAYED_VARIANCE = (1 - DECAY ** 2) / (2 - 1 / STEPS);

const twoTails = (a: number, b: number): number => logSum(logTail(a), logTail(b));
const between = (a: number, b: number): number => logTail(a) + Math.log1p(-Math.exp(logTail(b) - logTail(a)));

/** log E f(Z) by the trapezoidal rule, which converges geometrically for these smooth integrands. */
function logAverage(logF: (z: number) => number): number {
  const logs = Array.from({ length: 2001 }, (_, i) => logF(i / 100 - 10) - 0.5 * (i / 100 - 10) ** 2);
  return logs.reduce(logSum) - Math.log(100 * Math.sqrt(2 * Math.PI));
}

/** Each answer is exact for the Euler scheme, whose end point is Gaussian given the parameters. */
const CASES: [string, Sketch, number][] = [
  ["a threshold", { probability: "x > 4" }, logTail(4)],
  ["a threshold 40 deviations out", { probability: "x > 40" }, logTail(40)],
  ["a likely event", { probability: "x > -1" }, logTail(-1)],
  ["two unequal sides", { probability: "x > 4 or x < -4.1" }, twoTails(4, 4.1)],
  ["two far sides", { probability: "x > 20 or x < -20.05" }, twoTails(20, 20.05)],
  ["a window", { probability: "abs(x - 6) < 0.1" }, between(5.9, 6.1)],
  [
    "a far prize",
    { expectation: "if(x > 4, 1, 0) + if(x < -12, 1e28, 0)" },
    logSum(logTail(4), 28 * Math.LN10 + logTail(12)),
  ],
  ["a growing observable", { expectation: "exp(x^2 / 4)" }, 0.5 * Math.LN2],
  ["an observable of both signs", { expectation: "if(abs(x) > 4, x, 0)" }, 0.5 * Math.log(2 / Math.PI) - 8],
  ["two noises", { dx: "0.6 * dW1 + 0.8 * dW2", probability: "x > 5" }, logTail(5)],
  ["a drift that outruns the noise", { dx: "500 * dt + dW", probability: "x > 505" }, logTail(5)],
  ["a drift that changes with time", { dx: "8 * t * dt + dW", probability: "x > 9" }, logTail(5 + 4 / STEPS)],
  [
    "a restoring drift",
    { x: 1, dx: "-x * dt + dW", probability: "x > 5" },
    logTail((5 - DECAY) / DECAYED_VARIANCE ** 0.5),
  ],
  ["a start that decides", { x: "normal(0, 1)", dx: "0.3 * dW", probability: "x > 32" }, logTail(32 / 1.09 ** 0.5)],
  ["faint noise", { x: "normal(0, 1)", dx: "0.001 * dW", probability: "x > 5" }, logTail(5 / (1 + 1e-6) ** 0.5)],
  ["no noise", { x: "normal(0, 1)", dx: "-x * dt", probability: "abs(x) > 2" }, twoTails(2 / DECAY, 2 / DECAY)],
  [
    "a start of two draws",
    { parameters: { a: "normal(0, 0.6)", b: "normal(0, 0.8)" }, x: "a + b", probability: "x > 8" },
    logTail(8 / Math.SQRT2),
  ],
  [
    "a random threshold",
    { parameters: { K: "normal(3, 0.5)" }, dx: "0.3 * dW", probability: "x > K" },
    logTail(3 / 0.34 ** 0.5),
  ],
  [
    "a random threshold on both sides",
    { parameters: { K: "normal(6, 0.5)" }, probability: "abs(x) > K" },
    Math.LN2 + logTail(6 / 1.25 ** 0.5),
  ],
  [
    "a random threshold for each side",
    { parameters: { A: "normal(3, 0.4)", B: "normal(3, 0.4)" }, dx: "0.5 * dW", probability: "x > A or x < -B" },
    Math.LN2 + logTail(3 / 0.41 ** 0.5),
  ],
  [
    "a random drift with two modes",
    { parameters: { nu: "normal(0, 1)" }, dx: "nu * dt + 0.2 * dW", probability: "abs(x) > 5" },
    Math.LN2 + logTail(5 / 1.04 ** 0.5),
  ],
  [
    "a random drift 30 deviations out",
    { parameters: { nu: "normal(0, 1)" }, dx: "nu * dt + 0.5 * dW", probability: "x > 35" },
    logTail(35 / 1.25 ** 0.5),
  ],
  [
    "a random noise",
    { parameters: { sigma: "lognormal(-1, 0.5)" }, dx: "sigma * dW", probability: "x > 8" },
    logAverage((z) => logTail(8 / Math.exp(0.5 * z - 1))),
  ],
  [
    "a random start, drift and threshold",
    {
      parameters: { nu: "normal(0, 0.5)", K: "normal(5, 0.5)" },
      x: "normal(0, 0.5)",
      dx: "nu * dt + 0.5 * dW",
      probability: "x > K",
    },
    logTail(5),
  ],
  [
    "a product of draws",
    { parameters: { a: "normal(0, 1)", b: "normal(0, 1)" }, dx: "a * b * dt + 0.5 * dW", probability: "x > 10" },
    logAverage((a) => logTail(10 / Math.hypot(a, 0.5))),
  ],
];

test.each(CASES)("%s", (_, sketch, logExact) => {
  const problem = problemOf(sketch);
  const { control, prediction } = built(problem);
  const { logMean, relativeSd } = sample(problem, control, STEPS);
  expect(relativeSd).toBeLessThan(3); // a wide error bar would prove nothing
  expect(Math.abs(Math.expm1(logMean - logExact))).toBeLessThan((4 * relativeSd) / Math.sqrt(SAMPLES)); // four standard errors
  // The prediction is for continuous time. Euler's bias is at most 0.1 here, in log₁₀, and the grid's error as much.
  expect(Math.abs(prediction!.log10 - logExact / Math.LN10)).toBeLessThan(0.2);
});

test.each([1, 8, 4096])("one control has light tails at %i steps", (steps) => {
  const problem = problemOf({ probability: "abs(x) > 4" });
  const { logMean, relativeSd, peak } = sample(problem, built(problem).control, steps);
  expect(Math.abs(Math.expm1(logMean - twoTails(4, 4)))).toBeLessThan((4 * relativeSd) / Math.sqrt(SAMPLES));
  expect(peak).toBeLessThan(30); // a single step to the threshold has weights up to 10.6 times the mean
});

test("geometric noise is solved in logs", () => {
  const problem = problemOf({ x: 1, dx: "x * dW", probability: "x > 200" });
  const { control, prediction } = built(problem);
  expect(prediction!.log10).toBeCloseTo(logTail(Math.log(200) + 0.5) / Math.LN10, 1); // the grid's error is far less
  expect(sample(problem, control, 256).relativeSd).toBeLessThan(1.5); // as for a Brownian motion, with a margin
});

test("a mean in the observable is taken in the law", () => {
  const problem = problemOf({ x: "normal(3, 1)", probability: "x - mean(x) > 7" });
  const { control, prediction } = built(problem);
  // The reference law's mean errs by 0.02, which moves the log₁₀ by 0.035. Allow four times that.
  expect(Math.abs(prediction!.log10 - logTail(7 / Math.SQRT2) / Math.LN10)).toBeLessThan(0.14);
  expect(sample(problem, control, 64).relativeSd).toBeLessThan(1.5);
});

test("the Kuramoto model", () => {
  const problem = problemOf({
    parameters: { nu: "uniform(-0.2, 0.2)" },
    x: "normal(0, sqrt(0.2))",
    dx: "(nu + mean(sin(x - x'))) * dt + 0.4 * dW",
    probability: "x > 2.75",
  });
  const { control, work } = built(problem);
  const { logMean, relativeSd } = sample(problem, control, 32);
  expect(work).toBeLessThan(3e5);
  expect(relativeSd).toBeLessThan(1.6);
  // The reference propagates the density through 32 Euler steps. Paths and law each add an error of about 1%.
  expect(Math.abs(Math.expm1(logMean + 3.6023956 * Math.LN10))).toBeLessThan(0.06);
});
