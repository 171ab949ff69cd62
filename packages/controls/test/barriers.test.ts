import { compile, complete } from "@girsanov/sde";
import { expect, test } from "vitest";
import { pde } from "../src/index.js";
import { attempt, built, logSum, logTail, problemOf, sample, SAMPLES, type Sketch } from "./sampling.js";

const twice = (log: number): number => Math.LN2 + log;
const OU = { dx: "-x * dt + 0.5 * dW", probability: "ever(x > 2)" };

/** A call struck at 110 that is knocked in at 70, from 100 with volatility 0.2: Merton's image of the plain call. */
function logKnockedIn(): number {
  const image = 70 ** 2 / 100;
  const d = Math.log(110 / image) / 0.2 - 0.1;
  return Math.log((100 / 70) * (image * Math.exp(logTail(d)) - 110 * Math.exp(logTail(d + 0.2))));
}

// Closed forms by reflection. The bridge is exact for these but for the option, whose Euler bias is about 1%.
test.each<[Sketch, number, number]>([
  [{ probability: "ever(x > 4)" }, twice(logTail(4)), 1],
  [{ probability: "ever(abs(x) > 4)" }, twice(twice(logTail(4))), 1],
  [{ dx: "1e-6 * dW", probability: "ever(x > 4e-6)" }, twice(logTail(4)), 1],
  [{ probability: "ever(x > 3 + t)" }, logSum(logTail(4), logTail(2) - 6), 1],
  [{ horizon: 2, probability: "ever(x > 4 and t < 1)" }, twice(logTail(4)), 2],
  [{ probability: "ever(x < -1) and x > 2" }, logTail(4), 1.5],
  [{ probability: "not ever(x < -0.2) and x > 4" }, Math.log(Math.exp(logTail(4)) - Math.exp(logTail(4.4))), 1.5],
  [{ x: "normal(0, 1)", probability: "ever(x > 6)" }, twice(logTail(6 / Math.SQRT2)), 1],
  [{ parameters: { K: "normal(6, 1)" }, probability: "ever(x > K)" }, twice(logTail(6 / Math.SQRT2)), 2],
  [{ probability: "not ever(abs(x) > 0.5)" }, Math.log(4 / Math.PI) - Math.PI ** 2 / 2, 2.5],
  [{ x: 100, dx: "0.2 * x * dW", expectation: "if(ever(x < 70), max(x - 110, 0), 0)" }, logKnockedIn(), 1],
])("%j is predicted and sampled", (sketch, log, mostSd) => {
  const problem = problemOf(sketch);
  const { control, prediction } = built(problem);
  expect(prediction!.rateOnly).toBe(false);
  // The solver aims at a few percent; the promise is a factor of 2.
  expect(Math.abs(prediction!.log10 * Math.LN10 - log)).toBeLessThan(0.1);
  const { logMean, relativeSd } = sample(problem, control, 256);
  expect(relativeSd).toBeLessThan(mostSd);
  expect(Math.abs(logMean - log)).toBeLessThan((4 * relativeSd) / Math.sqrt(SAMPLES) + 0.01);
});

// The first two values are from SciPy's exponential of a central-difference generator, extrapolated from 400 and 800 cells.
test.each<[Sketch, number]>([
  [{ ...OU, horizon: 20 }, -5.34578],
  [{ x: -1, dx: "(x - x^3) * dt + 0.2 * dW", horizon: 20, probability: "ever(x > 0.5)" }, -4.90047],
  [
    { dx: "0.1 * dW", horizon: 30, probability: "not ever(abs(x) > 0.1)" },
    Math.log10(4 / Math.PI) - (30 * Math.PI ** 2) / 8 / Math.LN10,
  ],
])("the long horizon of %j is predicted to 10 percent", (sketch, log10) => {
  expect(Math.abs(built(problemOf(sketch)).prediction!.log10 - log10)).toBeLessThan(0.04);
});

test.each<[Sketch, number]>([
  // Twice the distance, times the normal density.
  [{ probability: "not ever(x < -0.001)" }, Math.log(0.002 / Math.sqrt(2 * Math.PI))],
  // Under the tilt, x has the drift 8, and reaches −1 with chance e⁻¹⁶.
  [{ expectation: "exp(8 * x) * ever(x < -1)" }, 32 - 16],
])("%j, which is sharper than the first grid, is predicted to a factor of 2", (sketch, log) => {
  expect(Math.abs(built(problemOf(sketch)).prediction!.log10 * Math.LN10 - log)).toBeLessThan(Math.LN2);
});

test("a prediction that the grid cannot resolve is only a rate, and far beyond that the build fails", () => {
  expect(attempt(problemOf({ probability: "ever(x > 45)" })).status).toBe("failed");
  expect(built(problemOf({ probability: "ever(x > 20)" })).prediction!.rateOnly).toBe(true);
});

test("coupled pairs show the bias that separate runs do", () => {
  const problem = problemOf({ ...OU, horizon: 2 });
  const { control } = built(problem);
  const options = { key: [4, 0, 0, 0], samples: SAMPLES, steps: 256 } as const;
  const { log, logWeight, companions } = complete(compile(problem, control).samples(options, [{ steps: 128 }]));
  const total = (logs: Float64Array): number => logs.reduce((sum, value, i) => sum + Math.exp(value + logWeight[i]), 0);
  const apart = sample(problem, control, 128).logMean - sample(problem, control, 256).logMean;
  // The bias is about 0.08, and four standard errors of the comparison are 0.06.
  expect(Math.abs(Math.log(total(companions[0].log) / total(log)) - apart)).toBeLessThan(0.06);
});

test("an impossible barrier fails, and three are refused", () => {
  expect(attempt(problemOf({ probability: "ever(sin(x) > 2)" })).status).toBe("failed");
  expect(pde.refusal(problemOf({ probability: "ever(x > 1) and ever(x < -1) and not ever(x > 2)" }))).toMatch(
    /up to 2/,
  );
});
