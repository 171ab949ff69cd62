import { parseProblem, printFormula } from "@girsanov/model";
import { complete } from "@girsanov/sde";
import { expect, test } from "vitest";
import { instanton2, pde } from "../src/index.js";
import { logSum, logTail, sample, SAMPLES } from "./sampling.js";

const STEPS = 50;
const PULL = "2 * (mean(x) - x) * dt + 0.5 * dW";
const system = ({ x = 0, dx = PULL, ...rest }) =>
  parseProblem({ initial: { x }, dynamics: { dx }, horizon: 1, ...rest });
const build = (problem, construction = instanton2) => complete(construction.build(problem, { key: [1, 0, 0, 0] }));

/** Under PULL the mean is a Brownian motion, and the deviation from it an independent autoregression. */
const DECAY = (1 - 2 / STEPS) ** STEPS;
const meanVariance = (n) => 0.25 / n;
const deviationVariance = (n) => ((1 - 1 / n) * (0.25 / STEPS) * (1 - DECAY ** 2)) / (1 - (1 - 2 / STEPS) ** 2);
const variance = (n) => meanVariance(n) + deviationVariance(n);
const tail = (level, variance) => logTail(level / Math.sqrt(variance));

test.each([
  ["one of two", { particles: 2, probability: "x > 2.2" }, tail(2.2, variance(2))],
  ["one of ten", { particles: 10, probability: "x > 1.6" }, tail(1.6, variance(10))],
  ["both sides", { particles: 4, probability: "abs(x) > 1.8" }, Math.LN2 + tail(1.8, variance(4))],
  ["its lead over the mean", { particles: 5, probability: "x - mean(x) > 1.3" }, tail(1.3, deviationVariance(5))],
  [
    "random starts",
    { particles: 5, x: "normal(0, 1)", probability: "x > 3" },
    tail(3, variance(5) + 0.2 + 0.8 * DECAY ** 2),
  ],
  [
    "common noise",
    { particles: 20, dx: `${PULL} + 0.3 * dW0`, common: ["dW0"], probability: "x > 2.2" },
    tail(2.2, variance(20) + 0.09),
  ],
  ["starts by index", { particles: 3, x: "index()", probability: "x > 4" }, tail(4 - (2 - DECAY), variance(3))],
  [
    // Both hold with a chance of 0.3% of the sum.
    "the particle or the mean",
    { particles: 16, dx: "dW", probability: "x > 5.5 or mean(x) > 1.375" },
    logSum(logTail(5.5), logTail(5.5)),
  ],
  [
    // The noise is so small that the sine is linear to 1e-4, and this is PULL at a hundredth of the scale.
    "a nonlinear system",
    { particles: 3, dx: "2 * mean(sin(x' - x)) * dt + 0.005 * dW", probability: "x > 0.02" },
    tail(2, variance(3)),
  ],
])("%s", (_, sketch, exact) => {
  const problem = system(sketch);
  const { logMean, relativeSd } = sample(problem, build(problem).control, STEPS);
  // A shift with no feedback has 2.5 at these levels.
  expect(relativeSd).toBeLessThan(2.5);
  expect(Math.abs(logMean - exact)).toBeLessThan((4 * relativeSd) / Math.sqrt(SAMPLES));
});

test("a large system shifts only its first particle", () => {
  const [{ shifts }] = build(system({ particles: 10_000, probability: "x > 1.5" })).control.components;
  expect(printFormula(shifts[0])).toMatch(/^if\(index\(\) <= 1, .*, 0\)$/);
});

test("a grid is refused where the event needs the others", () => {
  expect(build(system({ particles: 3, probability: "x > 2" }), pde).message).toMatch(/needs the others/);
});

test.each([
  ["a spread", { particles: 4, probability: "mean(x^2) > 3" }],
  ["a count", { particles: 4, probability: "count(x > 2) >= 3" }],
  ["a nonlinear population", { particles: 50, dx: "-x^3 * dt + dW", probability: "x > 3 or integral(mean(x)) > 1" }],
])("%s is refused", (_, sketch) => {
  for (const { refusal } of [pde, instanton2]) expect(refusal(system(sketch))).toMatch(/whole population/);
});

test("no control is built where any one particle can drag the first along", () => {
  // Plain sampling gives twice what the route of the first particle does.
  const problem = system({ particles: 12, dx: "120 * mean(max(x - 3.5, 0)) * dt + dW", probability: "x > 4.5" });
  for (const construction of [pde, instanton2]) expect(build(problem, construction).message).toMatch(/any one of/);
});

test("a particle that changes well of its own accord is no route", () => {
  const dx = "(x - x^3 - 0.3 * (x - mean(x))) * dt + 0.5 * dW";
  expect(build(system({ particles: 100, x: 1, dx, horizon: 2, probability: "x < -1.5" })).status).toBe("ok");
});
