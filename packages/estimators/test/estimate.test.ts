import { number } from "@girsanov/model";
import { describe, expect, test } from "vitest";
import { estimate, InputError, plan, run, runChunk } from "../src/index.js";
import {
  brownian,
  expectConverged,
  kuramoto,
  KURAMOTO_EULER_32_LOG10,
  KURAMOTO_LOG10,
  linearMeanField,
  log10Tail,
  missOf,
} from "./problems.js";

const seed = 1;
const codes = ({ warnings }) => warnings.map(({ code }) => code);
const withoutTimes = (result) => ({ ...result, seconds: null });

describe("to a tolerance", () => {
  test("Kuramoto's model, with all three errors", async () => {
    const result = await estimate(kuramoto, { seed, scheme: "euler" });
    expectConverged(result, KURAMOTO_LOG10);
    expect(result).toMatchObject({ method: "double-loop", control: "pde", seed: "1" });
    const { sampling, step, law } = result.errors;
    expect(sampling + step + law).toBeCloseTo(result.relativeError, 12);
    // The reference solvers put Euler's bias at 2/steps.
    expect(step).toBeGreaterThan(1.9 / result.steps);
    expect(result.interval[1] / result.estimate).toBeCloseTo(1 + result.relativeError, 12);
  });

  test("a fixed grid gives the scheme's own value", async () => {
    const result = await estimate(kuramoto, { seed, tol: 0.015, dt: "1/32" });
    expectConverged(result, KURAMOTO_EULER_32_LOG10);
    expect(result).toMatchObject({ steps: 32, errors: { step: null }, diagnostics: { fixedGrid: true } });
  });

  test("a probability below the smallest double", async () => {
    const result = await estimate(brownian({ probability: "x > 40" }), { seed, tol: 0.1 });
    expectConverged(result, log10Tail(40));
    expect(result).toMatchObject({ estimate: null, interval: null });
    expect(result.log10Interval[0]).toBeLessThan(result.log10);
  });

  test("scaling the observable changes only the scale", async () => {
    const [plain, scaled] = await Promise.all(
      ["", "* exp(-9000)"].map((factor) =>
        estimate(brownian({ expectation: `-x^2 ${factor}` }), { seed, control: "none" }),
      ),
    );
    expectConverged(plain, 0, -1);
    expect(scaled.log10 + 9000 / Math.LN10).toBeCloseTo(plain.log10, 9);
    expect(scaled.samples).toBe(plain.samples);
  });

  test("a finite system", async () => {
    const problem = {
      initial: { x: 1 },
      dynamics: { dx: "(mean(x) - 2 * x) * dt + dW" },
      horizon: 1,
      particles: 4,
      expectation: "mean(x)^2",
    };
    expectConverged(await estimate(problem, { seed, tol: 0.02 }), Math.log10(Math.exp(-2) + (1 - Math.exp(-2)) / 8));
  });

  test("a kernel that does not separate", async () => {
    // The mean of sign(x − x′) is zero for any law, so the mean state is that of the start.
    const problem = {
      initial: { x: "uniform(1, 3)" },
      dynamics: { dx: "mean(sign(x' - x)) * dt + 0.5 * dW" },
      horizon: 1,
      expectation: "x",
    };
    expectConverged(await estimate(problem, { seed, tol: 0.02 }), Math.log10(2));
  });

  test("a stiff drift, on which coarse grids blow up", async () => {
    const problem = { initial: { x: 0 }, dynamics: { dx: "-150 * x * dt + dW" }, horizon: 1, expectation: "x^2" };
    expectConverged(await estimate(problem, { seed, tol: 0.1, control: "none" }), -Math.log10(300));
  });

  test("a forcing that every coarse grid misses", async () => {
    const problem = brownian(
      { expectation: "x" },
      { initial: { x: 1 }, dynamics: { dx: "sin(32 * pi * t)^2 * dt + 0.1 * dW" } },
    );
    expectConverged(await estimate(problem, { seed }), Math.log10(1.5));
  });

  const swinging = { initial: { x: 1, y: 0 }, dynamics: { dx: "y * dt", dy: "-x * dt + 0.1 * dW" }, horizon: 50 };
  const swingingSd = 0.1 * Math.sqrt(25 - Math.sin(100) / 4);
  const growing = { initial: { x: 1 }, dynamics: { dx: "x * dt" } };
  test.each([
    [
      "explode to finite values",
      { dynamics: { dx: "-x * dt + dW" }, horizon: 100, probability: "x > 1" },
      log10Tail(Math.SQRT2),
    ],
    [
      "explode under a bounded observable",
      { dynamics: { dx: "-x * dt + dW" }, horizon: 100, expectation: "exp(-x^2)" },
      -Math.log10(2) / 2,
    ],
    ["always hit", { ...swinging, probability: "x > 1" }, log10Tail((1 - Math.cos(50)) / swingingSd)],
    ["never hit", { ...growing, probability: "x > 2.7" }, 0],
    [
      "step over a period",
      { dynamics: { dx: "0.1 * cos(2 * pi * t) * dt + dW" }, horizon: 64, probability: "x > 16" },
      log10Tail(2),
    ],
    [
      "step over a pulse",
      { dynamics: { dx: "if(0.3 < t < 0.31, 20, 0) * dt + dW" }, probability: "x > 2" },
      log10Tail(1.8),
    ],
  ])("coarse grids that all %s", async (_, fields, log10) => {
    expectConverged(await estimate(brownian(fields), { seed, tol: 0.1 }), log10);
  });

  test("a law whose bias falls only like 1/√P", async () => {
    const problem = brownian(
      { expectation: "y" },
      { initial: { x: 0, y: 1 }, dynamics: { dx: "dW", dy: "abs(mean(x)) * dt" } },
    );
    expectConverged(await estimate(problem, { seed, tol: 0.02 }), 0);
  });

  test("no randomness, where only the step errs", async () => {
    expectConverged(
      await estimate(
        { initial: { x: 1 }, dynamics: { dx: "x * dt" }, horizon: 1, expectation: "x" },
        { seed, tol: 0.001 },
      ),
      1 / Math.LN10,
    );
  });

  test("an event that every sample hits is not called certain", async () => {
    const result = await estimate(brownian({ probability: "x > -50" }), { seed });
    expectConverged(result, 0);
    expect(result.relativeError).toBeCloseTo(-Math.log(0.05) / result.samples, 12);
  });

  test("an answer of zero needs an absolute tolerance", async () => {
    const result = await estimate(brownian({ expectation: "x" }), { seed, absTol: 0.01, control: "none" });
    expect(result.status).toBe("converged");
    expect(result.interval[1] - result.interval[0]).toBeLessThanOrEqual(0.02);
    expect(Math.abs(result.estimate)).toBeLessThan(0.02);
  });

  test("intervals hold on random linear mean-field models", async () => {
    let held = 0;
    const RUNS = 30;
    for (let i = 0; i < RUNS; i++) {
      const pick = (low, high, prime) => low + (high - low) * ((i * Math.sqrt(prime)) % 1);
      const { problem, log10 } = linearMeanField({
        decay: pick(0.1, 0.6, 2),
        pull: pick(0.1, 0.8, 3),
        sigma: pick(0.2, 2, 5),
        start: pick(-1, 1, 7),
        spread: pick(0, 1, 11),
        horizon: pick(0.5, 1.2, 13),
        z: pick(0, 4, 17),
      });
      const result = await estimate(problem, { seed: i, tol: 0.15 });
      expectConverged(result, log10);
      if (missOf(result, log10) <= result.relativeError) held++;
    }
    expect(held).toBeGreaterThanOrEqual(RUNS - 5); // six misses at 95% have a chance of 0.3%
  });
});

describe("with fixed sizes", () => {
  test("they are run as given, with no pilots", async () => {
    const result = await estimate(brownian({ probability: "x > 1" }), {
      seed,
      steps: 3,
      samples: 1001,
      control: "none",
    });
    expect(result).toMatchObject({ status: "completed", samples: 1001, work: 3003, laws: null });
    expect(result.estimate).toBeCloseTo(result.diagnostics.hits / 1001, 14);
  });

  test("a free grid is chosen with a bias below the sampling error", async () => {
    const result = await estimate(brownian({ expectation: "x^2" }, { dynamics: { dx: "-3 * x * dt + dW" } }), {
      seed,
      samples: 20_000,
      control: "none",
    });
    expect(result.status).toBe("completed");
    expect(result.errors.step).toBeLessThan(result.errors.sampling);
    expect(missOf(result, Math.log10((1 - Math.exp(-6)) / 6))).toBeLessThan(2 * result.relativeError);
  });

  test("one law says that its noise is left out", async () => {
    const result = await estimate(kuramoto, {
      seed,
      steps: 16,
      lawSteps: 48,
      laws: 1,
      lawParticles: 5000,
      samples: 40_000,
    });
    expect(result).toMatchObject({ status: "completed", laws: 1, lawParticles: 5000, samples: 40_000, lawSteps: 48 });
    expect(codes(result)).toEqual(["one-law"]);
  });

  test("a step that does not divide the horizon is reported", async () => {
    const result = await estimate(brownian({ expectation: "x^2" }), { seed, dt: 0.3, samples: 500, control: "none" });
    expect([result.steps, ...codes(result)]).toEqual([4, "step-shortened"]);
  });
});

describe("a run that cannot be trusted says so", () => {
  test("no hits give a bound, not 0 ± 0", async () => {
    const result = await estimate(brownian({ probability: "x > 8" }), { seed, control: "none", samples: 5000 });
    expect(result).toMatchObject({ status: "unreliable", interval: null, log10: null, relativeError: null });
    expect(result.upperBound).toBeCloseTo(-Math.log(0.05) / 5000, 12);
    expect(codes(result)).toEqual(["no-hits"]);
  });

  test.each([
    ["paths", { dynamics: { dx: "x^2 * dt + dW" }, horizon: 3, probability: "x < -1" }],
    ["laws", { dynamics: { dx: "mean(log(x + 2)) * dt + dW" }, probability: "x > 0" }],
    ["observables", { probability: "sqrt(x) > 1" }],
  ])("%s that turn NaN are counted", async (_, fields) => {
    const result = await estimate(brownian(fields), { seed, steps: 200, samples: 300, control: "none" });
    expect(result).toMatchObject({ status: "unreliable", estimate: null });
    expect(result.diagnostics.diverged).toBeGreaterThan(0);
    expect(codes(result)).toEqual(["diverged"]);
  });

  test("a control that overshoots is rejected", async () => {
    const control = { name: "given", components: [{ share: 1, shifts: [number(11)] }] };
    expect(
      (await estimate(brownian({ probability: "x > 4" }), { seed, control, steps: 8, samples: 10_000 })).status,
    ).toBe("unreliable");
  });

  test("an infinite mean is rejected", async () => {
    expect(
      (await estimate(brownian({ expectation: "1 / abs(x)" }), { seed, control: "none", steps: 1, samples: 200_000 }))
        .status,
    ).toBe("unreliable");
  });

  test("a stop keeps what is known", async () => {
    const stopper = new AbortController();
    const onProgress = ({ fraction, relativeError }) => fraction > 0 && relativeError !== null && stopper.abort();
    const result = await estimate(brownian({ probability: "x > 4" }), {
      seed,
      steps: 16,
      tol: 1e-5,
      signal: stopper.signal,
      onProgress,
    });
    expect([result.status, ...codes(result)]).toEqual(["unconverged", "stopped"]);
    expect(missOf(result, log10Tail(4))).toBeLessThan(2 * result.relativeError);
  });

  test("a stop before any sample gives no number", async () => {
    const result = await estimate(kuramoto, { signal: AbortSignal.abort() });
    expect(result).toMatchObject({ status: "unconverged", estimate: null, samples: 0 });
    expect(JSON.parse(JSON.stringify(result))).toEqual(result);
  });
});

describe("repeating a run", () => {
  test("from its result, and from its plan as JSON on another executor", async () => {
    const options = { tol: "20%", set: { K: 2 } };
    const first = await estimate(kuramoto, options);
    const stored = JSON.parse(JSON.stringify(first));
    expect(withoutTimes(await estimate(stored.problem, stored.options))).toEqual(withoutTimes(first));

    const executor = {
      capacity: 5,
      execute: async (job, index) => JSON.parse(JSON.stringify(runChunk(job, index))),
    };
    const made = JSON.parse(JSON.stringify(await plan(kuramoto, stored.options)));
    expect(withoutTimes(await run(made, { executor }))).toEqual(withoutTimes(first));
  });
});

test("a model and a control of plain functions", async () => {
  const model = {
    states: 1,
    noises: 1,
    horizon: 1,
    initial() {},
    drift() {},
    diffusion: (out) => out.fill(1),
    observable: ({ x }) => x[0] > 4,
  };
  const result = await estimate(model, { seed, tol: 0.1, control: { shift: (out) => out.fill(4) } });
  expectConverged(result, log10Tail(4));
  expect(result).toMatchObject({ control: "given", problem: null });
});

test.each([
  [{ tolerance: 0.1 }, /unknown option `tolerance`/],
  [{ tol: 5 }, /--tol cannot be `5`/],
  [{ samples: 0.5 }, /whole number/],
  [{ seed: "18446744073709551616" }, /2\^64 - 1/],
  [{ steps: 2, dt: 0.5 }, /only one/],
  [{ dt: "1/N" }, /--dt is faulty.*unknown name `N`/],
  [{ method: "double-loop" }, /no `mean`.*single/],
  [{ lawParticles: 10 }, /--law-particles does not apply/],
  [{ control: "pdf" }, /did you mean `pde`/],
  [{ control: { shift() {} } }, /not of one kind/],
])("the options %j are refused", async (options, message) => {
  const error = await estimate(brownian({ probability: "x > 1" }), options).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(InputError);
  expect(error.message).toMatch(message);
});
