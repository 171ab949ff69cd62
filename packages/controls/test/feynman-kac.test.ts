import { expect, test } from "vitest";
import { pde } from "../src/index.js";
import { autoOrder } from "../src/internal.js";
import { attempt, built, logTail, problemOf, sample, SAMPLES, type Sketch } from "./sampling.js";

/** log E[exp(k·∫x dt)] for dx = −x dt + dW from a normal start, where the integral is normal. */
function logVasicek(k: number, horizon: number, mean = 0, variance = 0): number {
  const b = -Math.expm1(-horizon);
  return k * mean * b + 0.5 * k * k * (horizon - b - (b * b) / 2 + variance * b * b);
}

/** The log of Cox, Ingersoll and Ross's bond price, for the short rate k·x with dx = 0.5·(0.05 − x) dt + σ√x dW. */
function logCir(k: number, sigma: number, start: number, horizon: number): number {
  const gamma = Math.sqrt(0.25 + 2 * k * sigma ** 2);
  const grown = Math.expm1(gamma * horizon);
  const denominator = (gamma + 0.5) * grown + 2 * gamma;
  const logA = (0.05 / sigma ** 2) * (Math.log((2 * gamma) / denominator) + ((gamma + 0.5) * horizon) / 2);
  return logA - (2 * k * grown * start) / denominator;
}

/** log E[exp(−k·A)] for A with Lévy's arcsine law, which is that of sin² of a uniform angle. */
function logArcsine(k: number): number {
  const values = Array.from({ length: 200 }, (_, i) => Math.exp(-k * Math.sin((Math.PI * (i + 0.5)) / 200) ** 2));
  return Math.log(values.reduce((a, b) => a + b) / 200);
}

const OU = { dx: "-x * dt + dW" };
const WELLS = { x: -1, dx: "(x - x^3) * dt + 0.2 * dW", horizon: 100 };
const cir = (sigma: number): Sketch => ({ x: 0.03, dx: `0.5 * (0.05 - x) * dt + ${sigma} * sqrt(max(x, 0)) * dW` });
const logPredicted = (sketch: Sketch): number => {
  const { prediction } = built(problemOf(sketch));
  expect(prediction!.rateOnly).toBe(false);
  return prediction!.log10 * Math.LN10;
};

test.each<[Sketch, number]>([
  [{ ...OU, horizon: 40, expectation: "exp(integral(x))" }, logVasicek(1, 40)],
  [{ ...OU, x: "normal(1, 2)", horizon: 5, expectation: "2^(-integral(x))" }, logVasicek(-Math.LN2, 5, 1, 4)],
  [{ ...cir(0.15), horizon: 10, expectation: "exp(-100 * integral(x))" }, logCir(100, 0.15, 0.03, 10)],
  // Feller's condition fails.
  [{ ...cir(0.4), horizon: 10, expectation: "exp(-20 * integral(x))" }, logCir(20, 0.4, 0.03, 10)],
  // Cameron and Martin's formula, on both sides of 0.
  [{ horizon: 5, expectation: "exp(-50 * integral(x^2))" }, -0.5 * Math.log(Math.cosh(50))],
  [{ expectation: "exp(0.5 * integral(x^2))" }, -0.5 * Math.log(Math.cos(1))],
  [{ expectation: "exp(-50 * integral(x > 0))" }, logArcsine(50)],
  [{ expectation: "exp(4 * integral(t * x))" }, 16 / 15],
  [{ dx: "(mean(x) - x) * dt + dW", horizon: 2, expectation: "exp(integral(x - mean(x)))" }, logVasicek(1, 2)],
  [{ ...OU, parameters: { k: "normal(0, 0.5)" }, expectation: "exp(integral(x + k))" }, logVasicek(1, 1) + 1 / 8],
  // Just past the point where an early hop takes over, by finite volumes and by a spectral expansion.
  [{ ...WELLS, expectation: "exp(0.07 * integral(x))" }, -2.3082753 * Math.LN10],
  [{ ...WELLS, expectation: "exp(0.09 * integral(x))" }, -1.7084931 * Math.LN10],
])("%j is predicted to 5 percent", (sketch, log) => {
  expect(Math.abs(logPredicted(sketch) - log)).toBeLessThan(0.05);
});

// ∫W is normal with variance 1/3, and has the covariance 1/2 with W(1).
test.each<[Sketch, number]>([
  [{ expectation: "exp(integral(x))^5 / sqrt(exp(2 * integral(x)))" }, 16 / 6],
  [{ expectation: "exp(integral(x + 1) + 3 * integral(x) - 1)" }, 16 / 6],
  [{ expectation: "3 * exp(4 * integral(x)) - exp(4 * integral(x)) * 2" }, 16 / 6],
  [{ expectation: "if(x > 4, exp(-2 * integral(x)), 0)" }, 4 / 6 + logTail(5)],
  // Under the tilt x is an Ornstein–Uhlenbeck bridge, which is symmetric about the barrier.
  [
    { x: 1, expectation: "(not ever(x < 0)) * exp(-integral(x^2) / 2)" },
    Math.log1p(-2 * Math.exp(logTail(Math.sqrt(2 / Math.sinh(2))))) - 0.5 * (Math.log(Math.cosh(1)) + Math.tanh(1)),
  ],
])("%j is solved on the line, and sampled well", (sketch, log) => {
  const problem = problemOf(sketch);
  const serving = autoOrder(problem, false).filter(({ refusal }) => !refusal(problem));
  expect(serving[0].name).toBe("pde");
  const { control, prediction } = built(problem);
  expect(Math.abs(prediction!.log10 * Math.LN10 - log)).toBeLessThan(0.02);
  const { logMean, relativeSd } = sample(problem, control, 512);
  expect(relativeSd).toBeLessThan(1.2);
  // Euler's sum misses the integral's variance by about 3/(2n) of it.
  expect(Math.abs(logMean - log)).toBeLessThan((4 * relativeSd) / Math.sqrt(SAMPLES) + 0.02);
});

test.each(["exp(integral(x) * integral(x^2))", "exp(x * integral(x))", "exp(integral(x)) + exp(integral(x^2))"])(
  "%s is not taken for a potential",
  (expectation) => {
    expect(pde.refusal(problemOf({ expectation: `(${expectation}) * ever(x > 1)` }))).toBeDefined();
  },
);

const DOTHAN = { x: 0.05, dx: "0.3 * x * dW", horizon: 5 };

test.each<Sketch>([
  { ...DOTHAN, expectation: "exp(integral(x))" },
  { ...DOTHAN, expectation: "exp(integral(x * (t > 2)))" },
  // The critical coefficients are π²/8, and 0.511 for this horizon.
  { expectation: "exp(1.26 * integral(x^2))" },
  { ...OU, horizon: 20, expectation: "exp(0.53 * integral(x^2))" },
  { ...OU, x: "normal(0, 3)", horizon: 2, expectation: "exp(0.3 * integral(x^2))" },
])("%j is found to be infinite", (sketch) => {
  expect(attempt(problemOf(sketch))).toMatchObject({ status: "failed", mayBeInfinite: true });
});

test.each<Sketch>([
  { ...DOTHAN, expectation: "exp(-integral(x))" },
  { ...DOTHAN, expectation: "exp(integral(min(x, 1)))" },
  { ...DOTHAN, expectation: "exp(integral(x)) * (not ever(x > 1))" },
  { ...OU, horizon: 2, expectation: "exp(integral(x^2))" },
])("%j, which is finite, is served", (sketch) => {
  expect(attempt(problemOf(sketch)).status).toBe("ok");
});
