import { describe, expect, test } from "vitest";
import { estimate, plan, run } from "../src/index.js";
import {
  brownian,
  expectConverged,
  kuramoto,
  KURAMOTO_EULER_32_LOG10,
  KURAMOTO_LOG10,
  log10Tail,
  missOf,
} from "./problems.js";

const seed = 1;
const codes = ({ warnings }) => warnings.map(({ code }) => code);
const decay = (question) => brownian(question, { initial: { x: 1 }, dynamics: { dx: "-x * dt + dW" } });
const decayTail = (level) => log10Tail((level - Math.exp(-1)) / Math.sqrt((1 - Math.exp(-2)) / 2));

describe("auto takes the scheme", () => {
  test.each([
    [
      "heun",
      "for a geometric Brownian motion",
      { initial: { x: 1 }, dynamics: { dx: "0.125 * x * dt + 0.5 * x * dW" }, probability: "x > exp(2)" },
      log10Tail(4),
    ],
    // The first state is 1/√(1/16 + 2t).
    [
      "tamed-heun",
      "for a cubic drift",
      { initial: { x: 4, y: 0 }, dynamics: { dx: "-x^3 * dt", dy: "dW" }, probability: "y > 5 * x" },
      log10Tail(5 / Math.sqrt(2.0625)),
    ],
    // E[exp(−λx)] of Feller's diffusion.
    [
      "matched",
      "for a square-root noise",
      { initial: { x: 1 }, dynamics: { dx: "sqrt(max(x, 0)) * dW" }, expectation: "exp(-2 * x)" },
      -1 / Math.LN10,
    ],
    // Lévy's area formula.
    [
      "extrapolated",
      "for noises that do not commute",
      {
        initial: { x: 0, y: 0, a: 0 },
        dynamics: { dx: "dW1", dy: "dW2", da: "x * dW2 - y * dW1" },
        expectation: "cos(a)",
      },
      -Math.log10(Math.cosh(1)),
    ],
    [
      "extrapolated",
      "for a bridge",
      { dynamics: { dx: "-x / (1 - t) * dt + dW" }, expectation: "integral(x^2)" },
      -Math.log10(6),
    ],
  ])("%s, %s", async (scheme, _, fields, log10) => {
    const result = await estimate(brownian(fields), { seed, tol: 0.02 });
    expectConverged(result, log10);
    expect(result.scheme).toMatch(new RegExp(`${scheme}$`));
  });
});

test("extrapolation has order 2", async () => {
  const growth = { initial: { x: 1 }, dynamics: { dx: "x * dt" }, horizon: 1, expectation: "x" };
  const result = await estimate(growth, { scheme: "extrapolated", steps: 10, samples: 100, control: "none" });
  expect(result.estimate).toBeCloseTo(2 * 1.1 ** 10 - 1.2 ** 5, 12);
  const finer = await estimate(growth, { scheme: "extrapolated", steps: 100, samples: 100, control: "none" });
  // The third order's term still shows on ten steps.
  expect(Math.log10((Math.E - result.estimate) / (Math.E - finer.estimate))).toBeCloseTo(2, 0.5);
});

test("one percent on Kuramoto's model takes few steps", async () => {
  const result = await estimate(kuramoto, { seed, tol: 0.01 });
  expectConverged(result, KURAMOTO_LOG10);
  expect(result.work).toBeLessThan(3e7);
});

test("a count of many particles is sampled on a grid that suits its control", async () => {
  // The binomial tail, with p = Φ(−1.5).
  const result = await estimate(brownian({ particles: 50, probability: "count(x > 1.5) >= 20" }), { seed, tol: 0.3 });
  expectConverged(result, -10.68467);
  expect(result.steps).toBeGreaterThan(32);
});

test("a grid too coarse to mean anything does not set the bias", async () => {
  // The integral of an Ornstein–Uhlenbeck process u, written in x = sinh u.
  const u = "log(x + sqrt(1 + x^2))";
  const dx = `(-2 * ${u} * sqrt(1 + x^2) + 0.32 * x) * dt + 0.8 * sqrt(1 + x^2) * dW`;
  const sd = 0.4 * Math.sqrt(2 - (1 - Math.exp(-4)) + (1 - Math.exp(-8)) / 4);
  const result = await estimate(brownian({ dynamics: { dx }, horizon: 2, probability: `integral(${u}) > ${5 * sd}` }), {
    seed,
  });
  expectConverged(result, log10Tail(5));
  expect(result.work).toBeLessThan(5e7);
});

describe("a multilevel sum", () => {
  const method = "multilevel";

  test("over the steps has a table whose rows telescope", async () => {
    const result = await estimate(decay({ expectation: "exp(4 * x)" }), { seed, method, scheme: "euler", tol: 0.002 });
    expectConverged(result, (4 * Math.exp(-1) + 4 * (1 - Math.exp(-2))) / Math.LN10);
    const { levels, levelRates } = result;
    expect(levels.map(({ steps }) => steps)).toEqual(levels.map((_, l) => levels[0].steps * 2 ** l));
    expect(levels.at(-1).steps).toBe(result.steps);
    expect(levels.reduce((sum, { mean }) => sum + mean, 0)).toBeCloseTo(1, 12);
    expect(levels.every(({ kurtosis, cost, variance }) => kurtosis >= 1 && cost > 0 && variance > 0)).toBe(true);
    // Euler's weak and strong orders are both 1 here. The next order bends the fits on the coarsest levels.
    expect(Math.abs(levelRates.mean - 1)).toBeLessThan(0.2);
    expect(Math.abs(levelRates.variance - 2)).toBeLessThan(0.4);
    expect(Math.abs(levelRates.cost - 1)).toBeLessThan(0.2);
  });

  test("over the particles of a kernel that does not separate", async () => {
    // The part of the particles above this one is a uniform U, so this is E[(U + W/10)²].
    const problem = brownian(
      { expectation: "y^2" },
      { initial: { x: "normal(0, 1)", y: 0 }, dynamics: { dx: "0 * dt", dy: "mean(x' > x) * dt + 0.1 * dW" } },
    );
    const result = await estimate(problem, { seed, method, tol: 0.01, control: "none" });
    expectConverged(result, Math.log10(1 / 3 + 0.01));
    expect(result.levels[0].lawParticles).toBeLessThan(result.lawParticles);
  });

  test("on a fixed grid gives that grid's answer, also from a stored plan", async () => {
    const made = await plan(kuramoto, { seed, method, steps: 32, tol: 0.02 });
    const result = await run(JSON.parse(JSON.stringify(made)));
    expectConverged(result, KURAMOTO_EULER_32_LOG10);
    expect(result).toMatchObject({ method, steps: 32, errors: { step: null } });
  });

  test("adds levels if its finest one refutes the plan's bias", async () => {
    const made = await plan(decay({ probability: "x > 4" }), { seed, method, scheme: "euler", tol: 0.05 });
    // Euler's bias on 64 steps is about a fifth.
    const coarse = { ratio: 2, halves: false, isCorrection: true };
    const levels = [
      { steps: 32, samples: 50_000 },
      { steps: 64, samples: 100_000, coarse },
    ];
    const result = await run({ ...made, bias: { step: 1e-6, law: null }, internal: { ...made.internal, levels } });
    expect(result.levels.length).toBeGreaterThan(levels.length);
    expect(missOf(result, decayTail(4))).toBeLessThan(2 * result.relativeError);
  });

  test("that is stopped keeps what is known", async () => {
    const made = await plan(decay({ probability: "x > 4" }), { seed, method, tol: 0.002 });
    const stopper = new AbortController();
    const onProgress = ({ relativeError }) => relativeError < 0.05 && relativeError !== null && stopper.abort();
    const internal = { ...made.internal, target: { ...made.internal.target, tol: 1e-9, absTol: 0 } };
    const result = await run(
      { ...made, bias: { step: 0, law: null }, internal },
      { signal: stopper.signal, onProgress },
    );
    expect([result.status, ...codes(result)]).toEqual(["unconverged", "stopped"]);
    expect(missOf(result, decayTail(4))).toBeLessThan(2 * result.relativeError + made.bias.step);
  });
});

test("an estimate that contradicts its prediction says so", async () => {
  const made = await plan(brownian({ probability: "x > 4" }), { seed });
  const result = await run({ ...made, prediction: { ...made.prediction, log10: made.prediction.log10 + 0.5 } });
  expect(codes(result)).toEqual(["prediction-disagrees"]);
  expect(result.warnings[0].message).toMatch(/3\.\d+ times below.*factor of 2/);
});

test("a tolerance that would take days is announced while planning", async () => {
  const stopper = new AbortController();
  const notices = [];
  const onNotice = (notice) => (notices.push(notice), stopper.abort());
  const result = await estimate(decay({ probability: "x > 4" }), { seed, tol: 1e-7, signal: stopper.signal, onNotice });
  expect(notices).toEqual([{ code: "long-run", message: expect.stringMatching(/about [\d.e+]+ (days|years)/) }]);
  expect(codes(result)).toEqual(["stopped", "pilot-only"]);
});

test.each([
  [{ scheme: "heun" }, /root.*use one of euler, tamed, extrapolated/],
  [{ scheme: "extrapolated", steps: 5 }, /even number/],
  [{ method: "multilevel", samples: 100 }, /--samples does not apply/],
  [{ method: "multilevel", steps: 50 }, /multiple of 8/],
])("the options %j are refused", async (options, message) => {
  const problem = brownian({ expectation: "x" }, { dynamics: { dx: "sqrt(1 + x) * dW" } });
  await expect(estimate(problem, options)).rejects.toThrow(message);
});
