import { parseProblem, type Problem } from "@girsanov/model";
import { expect, test } from "vitest";
import { pde } from "../src/index.js";
import { attempt, built, logSum, logTail, sample, SAMPLES } from "./sampling.js";

/** Two Brownian motions on [0, 1], unless `file` says otherwise. */
function planar(file: object): Problem {
  const plain = { initial: { x: 0, y: 0 }, dynamics: { dx: "dW1", dy: "dW2" }, horizon: 1 };
  return parseProblem(JSON.stringify({ ...plain, ...file }));
}

const STEPS = 64;
/** Euler's sum for the integral of W has the variance Σ(k/n)²/n over k < n. */
const EULER_VARIANCE = ((STEPS - 1) * (2 * STEPS - 1)) / (6 * STEPS ** 2);

// Euler's scheme is exact for the others, so each has one answer.
test.each<[string, object, number, number?]>([
  ["a ring", { probability: "x^2 + y^2 > 25" }, -12.5],
  [
    "a ring, from a random start",
    { initial: { x: "normal(0, 1)", y: "normal(0, 1)" }, probability: "x^2 + y^2 > 50" },
    -12.5,
  ],
  [
    "a corner, at scales 1e-6 and 1e6",
    { dynamics: { dx: "1e-6 * dW1", dy: "1e6 * dW2" }, probability: "x > 3e-6 and y > 4e6" },
    logTail(3) + logTail(4),
  ],
  ["two routes", { probability: "x > 7 or x < -7.2" }, logSum(logTail(7), logTail(7.2))],
  ["a common event", { dynamics: { dx: "dW", dy: "0.5 * dW" }, probability: "x + y > 0.75" }, logTail(0.5)],
  [
    "an integral, from a random start",
    { initial: { x: "normal(0, 0.5)" }, dynamics: { dx: "dW" }, probability: "integral(x) > 4" },
    logTail(4 / Math.sqrt(0.25 + 1 / 3)),
    logTail(4 / Math.sqrt(0.25 + EULER_VARIANCE)),
  ],
])("%s", { timeout: 60_000 }, (_, file, exact, discrete = exact) => {
  const problem = planar(file);
  const { control, prediction } = built(problem);
  const { logMean, relativeSd } = sample(problem, JSON.parse(JSON.stringify(control)), STEPS);
  // Below 3, `auto` looks for no other control.
  expect(relativeSd).toBeLessThan(3);
  expect(Math.abs(logMean - discrete)).toBeLessThan((4 * relativeSd) / Math.sqrt(SAMPLES));
  expect(prediction!.rateOnly).toBe(false);
  expect(Math.abs(prediction!.log10 * Math.LN10 - exact)).toBeLessThan(Math.LN2);
});

test("prices in a frozen law are solved in logs", { timeout: 60_000 }, () => {
  const dynamics = { dx: "0.3 * x * dW1", dy: "0.4 * y * dW2" };
  const problem = planar({ initial: { x: 100, y: 2 }, dynamics, probability: "x * y > 1000 * mean(y)" });
  const { control, prediction } = built(problem);
  expect(Math.abs(prediction!.log10 * Math.LN10 - logTail((Math.log(10) + 0.125) / 0.5))).toBeLessThan(Math.LN2);
  expect(sample(problem, control, STEPS).relativeSd).toBeLessThan(3);
});

test("says what it cannot serve", { timeout: 60_000 }, () => {
  expect(pde.refusal(planar({ probability: "integral(x) > y" }))).toMatch(/one or two states, and the problem has 3/);
  expect(pde.refusal(planar({ parameters: { K: "normal(3, 1)" }, probability: "x > K" }))).toMatch(/`K`/);
  expect(pde.refusal(planar({ probability: "ever(x > 3)" }))).toMatch(/`ever`/);
  expect(attempt(planar({ probability: "x^2 + y^2 < -1" }))).toMatchObject({
    status: "failed",
    message: expect.stringMatching(/zero everywhere/),
  });
});

test("fails rather than miss a tiny piece that holds most of the answer", () => {
  const problem = planar({ probability: "x > 6 or (-1.001 < x < -1 and 1 < y < 1.001)" });
  expect(attempt(problem)).toMatchObject({ status: "failed", message: expect.stringMatching(/too small/) });
});

test("the paths that place the grid count as work", () => {
  // At least the 400 free paths and the 400 steered ones, over ten levels or more.
  expect(built(planar({ probability: "x + y > 5" })).work).toBeGreaterThan(2 * 400 * 10);
});
