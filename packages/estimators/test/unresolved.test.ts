import { expect, test } from "vitest";
import { estimate, plan, run } from "../src/index.js";
import { brownian, expectConverged } from "./problems.js";

const options = { seed: 1, threads: 1, audit: "off" };
const codes = ({ warnings }) => warnings.map(({ code }) => code);

test.each([
  // Every path hits in the first step of every grid, however graded, and the answer is below 0.02.
  ["a barrier that bends at the start", { probability: "ever(x > 4 * sqrt(t + 1e-30))" }, {}],
  // The tamed paths converge, at the rate 1, to a uniform law on [−1, 1]. The answer is 5e-8.
  [
    "a tamed stiff drift",
    { particles: 2, dynamics: { dx: "(mean(x) - 1e7 * x) * dt + dW" }, probability: undefined, expectation: "x^2" },
    { scheme: "tamed" },
  ],
  // Feller's condition holds, so the answer is 0.
  [
    "a barrier where the noise vanishes",
    {
      initial: { x: 0.04 },
      dynamics: { dx: "(0.05 - x) * dt + 0.3 * sqrt(max(x, 0)) * dW" },
      horizon: 5,
      probability: "ever(x <= 0)",
    },
    { tol: 0.5 },
  ],
])("%s has no bound on its bias", async (_, problem, more) => {
  const result = await estimate(brownian(problem), { ...options, control: "none", ...more });
  expect([result.status, codes(result)[0]]).toEqual(["unreliable", "bias-unresolved"]);
});

test("a curved barrier is resolved", async () => {
  const problem = brownian({ horizon: 1e4, probability: "ever(x > 3 * sqrt(t + 1))" });
  // From a time change to the passage of an Ornstein–Uhlenbeck process, and Talbot's inversion of its transform.
  expectConverged(await estimate(problem, { ...options, control: "none", tol: 0.2 }), -1.3610535);
});

test("an estimate far from a grid's prediction is unreliable", async () => {
  const made = await plan(brownian({ probability: "x > 4" }), options);
  const result = await run({
    ...made,
    prediction: { ...made.prediction, log10: made.prediction.log10 - Math.log10(66) },
  });
  expect([result.status, ...codes(result)]).toEqual(["unreliable", "prediction-disagrees"]);
});

test("a prediction that steps over a forcing raises no warning", async () => {
  const dynamics = { dx: "(-0.02 * x + 0.05 * cos(2 * pi * t)) * dt + 0.2 * dW" };
  const result = await estimate(brownian({ dynamics, horizon: 256, probability: "x > 4" }), { ...options, tol: 0.2 });
  // The state is Gaussian.
  expectConverged(result, Math.log10(3.1665e-5));
});
