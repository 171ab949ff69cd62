import { parseProblem } from "@girsanov/model";
import { complete } from "@girsanov/sde";
import { assert, expect, test } from "vitest";
import { instanton2, pde } from "../src/index.js";
import { RiccatiFlow } from "../src/math/riccati-flow.js";
import { logSum, logTail, problemOf, sample, SAMPLES } from "./sampling.js";

const attempt = (construction, problem) => complete(construction.build(problem, { key: [1, 0, 0, 0] }));
const pair = (dx, dy, probability) =>
  parseProblem({ initial: { x: 0, y: 0 }, dynamics: { dx, dy }, horizon: 1, probability });

function served(construction, problem, exactLog, tolerance) {
  const built = attempt(construction, problem);
  assert(built.status === "ok", built.message);
  expect(Math.abs(built.prediction.log10 * Math.LN10 - exactLog)).toBeLessThan(tolerance);
  return built;
}

/** The variance of a state that relaxes at this rate under unit noise. */
const relaxed = (rate, time) => -Math.expm1(-2 * rate * time) / (2 * rate);

test("a Riccati step of any length is exact, and sees a double pole", () => {
  // −K′ = 3 − 2λK + K² settles at λ − √(λ² − 3).
  const { value } = complete(new RiccatiFlow(Float64Array.of(1e4, -1, 3, -1e4)).back(Float64Array.of(5), 10));
  expect(value[0] * (1e4 + Math.sqrt(1e8 - 3))).toBeCloseTo(3, 8);
  // −K′ = K² from the identity has the solution I/(1 − s), whose determinant keeps its sign past the pole.
  const flow = new RiccatiFlow(Float64Array.of(0, 0, -1, 0, 0, 0, 0, -1, ...new Array(8).fill(0)));
  expect(complete(flow.back(Float64Array.of(1, 0, 0, 1), 0.5)).value[0]).toBeCloseTo(2, 12);
  expect(complete(flow.back(Float64Array.of(1, 0, 0, 1), 1.5))).toBeUndefined();
});

// These states are Gaussian, so the expansion is exact. The chain's steps may cost the action 2%.
test.each([1e4, 1e8])("an instanton serves noise that relaxes at the rate %d", (rate) => {
  // The noise is white but for terms in 1/rate.
  const exact = logTail(3 / Math.sqrt(relaxed(1, 1)));
  served(instanton2, pair("(y - x) * dt", `${rate} * (dW - y * dt)`, "x > 3"), exact, 0.02 * -exact);
});

test("an instanton follows an oscillator through 48 periods, which the grid of two states declines", () => {
  const problem = pair("300 * y * dt", "-300 * x * dt + dW", "x > 3");
  served(instanton2, problem, logTail(3 / Math.sqrt(0.5 - Math.sin(600) / 1200)), 0.2);
  expect(attempt(pde, pair("100 * y * dt", "-100 * x * dt + dW", "x > 3")).message).toMatch(/too fast/);
});

test("an instanton serves a heat equation of 24 points", () => {
  const points = Array.from({ length: 24 }, (_, i) => i + 1);
  const u = (i) => (i >= 1 && i <= 24 ? `u${i}` : 0);
  const problem = parseProblem({
    initial: Object.fromEntries(points.map((i) => [u(i), 0])),
    dynamics: Object.fromEntries(
      points.map((i) => [`d${u(i)}`, `625 * (${u(i - 1)} - 2 * ${u(i)} + ${u(i + 1)}) * dt + 5 * dW${i}`]),
    ),
    horizon: 1,
    probability: "u12 > 1.8",
  });
  // The sine modes relax independently.
  const modes = points.map(
    (k) => 2 * Math.sin((12 * k * Math.PI) / 25) ** 2 * relaxed(2500 * Math.sin((k * Math.PI) / 50) ** 2, 1),
  );
  const exact = logTail(1.8 / Math.sqrt(modes.reduce((a, b) => a + b)));
  served(instanton2, problem, exact, 0.02 * -exact);
});

// x relaxes at the rate 1 up to time 2. Each forcing is listed with the mean that it leaves.
const FORCINGS = [
  ["if(1.013 < t < 1.023, 200, 0)", 200 * (Math.exp(-0.977) - Math.exp(-0.987))],
  ["1000 * exp(-((t - 1) / 0.001)^2)", Math.sqrt(Math.PI) * Math.exp(-1)],
  ["300 * sin(96 * pi * t)", (300 * 96 * Math.PI * Math.expm1(-2)) / (1 + (96 * Math.PI) ** 2)],
];

test.each(FORCINGS)("no mesh steps over %s", (forcing, mean) => {
  const problem = problemOf({ dx: `(${forcing} - x) * dt + 0.3 * dW`, horizon: 2, probability: `x > ${mean + 1}` });
  // This is a shift of the mean by 1% of the distance to the threshold.
  for (const construction of [pde, instanton2])
    served(construction, problem, logTail(1 / (0.3 * Math.sqrt(relaxed(1, 2)))), 0.25);
});

test("a barrier that can be hit only at the very start is sampled well", () => {
  const problem = problemOf({ dx: "50 * dt + dW", probability: "ever(x < -0.1)" });
  // Bachelier and Lévy's formula. With the bridge's crossings, Euler's scheme is exact.
  const exact = logSum(logTail(50.1), -10 + logTail(-49.9));
  const { logMean, relativeSd } = sample(problem, served(pde, problem, exact, 0.1).control, 4000);
  // Plain sampling has 150.
  expect(relativeSd).toBeLessThan(3);
  expect(Math.abs(logMean - exact)).toBeLessThan((4 * relativeSd) / Math.sqrt(SAMPLES));
});

test("the grid of two states says so when its pilot paths blow up", () => {
  const problem = problemOf({
    x: -1,
    dx: "(x - x^3) * dt + 0.2 * dW",
    horizon: 100,
    expectation: "1 + exp(0.09 * integral(x))",
  });
  expect(attempt(pde, problem).message).toMatch(/too fast/);
});

test("a count of conditions is not called impossible", () => {
  const { message } = attempt(instanton2, pair("dW1", "dW2", "(x > 30) + (y > 30) >= 2"));
  expect(message).toMatch(/adds up or compares conditions/);
  expect(message).not.toMatch(/impossible|control/);
});
