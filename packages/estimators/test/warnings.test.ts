import { expect, test } from "vitest";
import { estimate, plan, run } from "../src/index.js";
import { brownian, expectConverged, log10Tail, missOf } from "./problems.js";

/** One Euler step is exact for a Brownian motion. */
const plain = { control: "none", steps: 1, seed: 1 };

const codesOf = ({ warnings }) => warnings.map(({ code }) => code);

function expectWarning({ warnings }, code, cause, cure) {
  expect(warnings).toContainEqual({ code, message: expect.stringMatching(cause) });
  expect(warnings).toContainEqual({ code, message: expect.stringMatching(cure) });
}

/** Twice a 95% error is about four standard errors. A wide one would prove nothing. */
function expectCompleted(result, log10, widest) {
  expect(result.status).toBe("completed");
  expect(result.relativeError).toBeLessThan(widest);
  expect(missOf(result, log10)).toBeLessThan(2 * result.relativeError);
}

test("few-samples: 10,000 plain samples hit P(W > 3) about 13 times, and a control mends it", async () => {
  // The hits are Poisson with mean 13.5, and so lie between 1 and 29 in all but one run of 10,000.
  const problem = brownian({ probability: "x > 3" });
  const result = await estimate(problem, { ...plain, samples: 1e4 });
  expect([result.status, codesOf(result)]).toEqual(["unreliable", ["few-samples"]]);
  expectWarning(result, "few-samples", /effective sample size is [\d.]+, below 30/, /Try a control/);

  const cured = await estimate(problem, { steps: 16, samples: 1e4, seed: 1 });
  expect(codesOf(cured)).toEqual([]);
  expectCompleted(cured, log10Tail(3), 0.1);
});

/** u^−k has a Pareto tail of shape exactly k. The constant keeps the effective sample size high, and leaves the shape. */
const pareto = (k) => brownian({ expectation: `1e4 + u^(-${k})` }, { parameters: { u: "uniform(0, 1)" } });
/** Of a shape that is fitted to the 767 largest samples. */
const shapeError = (k) => (1 + k) / Math.sqrt(767);

test("heavy-tail: samples of Pareto shape 0.98 are rejected, however narrow their scatter", async () => {
  const result = await estimate(pareto(0.98), { ...plain, samples: 1e5 });
  expect([result.status, codesOf(result)]).toEqual(["unreliable", ["heavy-tail"]]);
  expect(Math.abs(result.diagnostics.paretoK - 0.98)).toBeLessThan(4 * shapeError(0.98));
  expectWarning(result, "heavy-tail", /Pareto tail of shape [\d.]+, above 0.7/, /Try a control/);
});

test("a run whose tail turns heavy gives way to a new plan, where the control was not the user's", async () => {
  const problem = brownian({ expectation: "exp(x / 2)" });
  // It confines the paths, so that the few which stray have weights of a Pareto shape near 0.8.
  const narrow = await plan({ ...problem, control: { dW: "0.5 - 2 * (x - t / 2)" } }, { steps: 16, seed: 1 });
  const made = await plan(problem, { steps: 16, seed: 1, tol: 0.005 });
  const { control } = narrow.internal.setup;
  const sizes = { steps: 16, samples: 1e5 };
  const result = await run({
    ...made,
    sizes,
    internal: { ...made.internal, setup: { ...made.internal.setup, control } },
  });
  expect([result.status, result.seed]).toEqual(["converged", "1"]);
  expect(result.choices[0]).toMatch(/heavy tail, so it was set aside/);
  expect(Math.abs(result.estimate / Math.exp(1 / 8) - 1)).toBeLessThan(2 * result.relativeError);
});

test("doubtful-tail: at a shape of 0.65 the verdict follows the fit, and a doubtful result is still given", async () => {
  // The band from 0.6 to 0.7 holds 60% of the fits, so no one seed deserves it. All 12 miss it with a chance of 2e-5.
  const doubted = [];
  for (let seed = 1; seed <= 12; seed++) {
    const result = await estimate(pareto(0.65), { ...plain, samples: 1e5, seed });
    const { paretoK } = result.diagnostics;
    expect(Math.abs(paretoK - 0.65)).toBeLessThan(4 * shapeError(0.65));
    expect([result.status, codesOf(result)]).toEqual(
      paretoK > 0.7 ? ["unreliable", ["heavy-tail"]] : ["completed", paretoK > 0.6 ? ["doubtful-tail"] : []],
    );
    if (codesOf(result).includes("doubtful-tail")) doubted.push(result);
  }
  expect(doubted).not.toEqual([]);
  for (const result of doubted) {
    expectWarning(result, "doubtful-tail", /shape [\d.]+, above 0.6/, /more samples or another --control/);
    expectCompleted(result, Math.log10(1e4 + 1 / (1 - 0.65)), 1e-3);
  }
});

test("few-laws: the answer follows the mean of a law of 4 particles, and larger laws mend it", async () => {
  // Given the law it is Φ(2Z − 3) for a standard normal Z, whose relative variance is 5.1. That asks for 184 laws.
  const problem = brownian({ probability: "x + 4 * mean(x) > 3" });
  const result = await estimate(problem, { ...plain, laws: 60, lawParticles: 4, samples: 1000 });
  expect(result.status).toBe("unreliable");
  expectWarning(result, "few-laws", /varies from law to law.*60 laws are too few/, /more --law-particles/);

  const cured = await estimate(problem, { ...plain, laws: 60, lawParticles: 8192, samples: 20_000 });
  expect(codesOf(cured)).toEqual([]);
  expectCompleted(cured, log10Tail(3), 0.5);
});

test("out-of-reach: 32 laws of 64 particles cannot give 1%, and free sizes can", async () => {
  // A law's mean moves the answer by 1/√64, so the sampling error is 2/√(32·64) = 4.4% with any number of paths.
  const problem = brownian({ expectation: "exp(x + mean(x))" });
  const result = await estimate(problem, { ...plain, tol: 0.01, laws: 32, lawParticles: 64 });
  expect([result.status, codesOf(result)]).toEqual(["unconverged", ["out-of-reach", "pilot-only"]]);
  expectWarning(result, "out-of-reach", /No sizes .* reach this tolerance/, /leave --laws and --law-particles free/);

  expectConverged(await estimate(problem, { ...plain, tol: 0.01 }), 0.5 / Math.LN10);
});

test("near-zero: E[W] = 0 has no relative error, and --abs-tol mends it", async () => {
  const problem = brownian({ expectation: "x" });
  // The pilots grow until their operations are spent, which long paths do soonest.
  const result = await estimate(problem, { ...plain, steps: 4096 });
  expect([result.status, codesOf(result)]).toEqual(["unconverged", ["near-zero", "pilot-only"]]);
  expectWarning(result, "near-zero", /cannot be told from zero/, /Give --abs-tol/);

  const cured = await estimate(problem, { ...plain, absTol: 0.01 });
  expect([cured.status, codesOf(cured)]).toEqual(["converged", []]);
  expect(Math.abs(cured.estimate)).toBeLessThan(0.02); // four standard errors
});

test("bias-unresolved: pilots with about 10 hits cannot compare two grids, and a control mends it", async () => {
  // The pilots grow no further than 8,192 samples here, of which 11 hit on average. They need 50.
  const problem = brownian({ probability: "x > 3" });
  const result = await estimate(problem, { control: "none", samples: 8000, seed: 1 });
  expect(result).toMatchObject({ status: "unreliable", errors: { step: null } });
  expectWarning(result, "bias-unresolved", /too few to bound the bias/, /more samples or another control/);

  const cured = await estimate(problem, { samples: 8000, seed: 1 });
  expect(cured).toMatchObject({ warnings: [], errors: { step: expect.any(Number) } });
  expectCompleted(cured, log10Tail(3), 0.1);
});

test("bias-unresolved: an answer that doubles with the law's particles has no bound on its bias", async () => {
  // The limit's law has a density, so the event is certain. Among P particles its chance is about 1e-4·P.
  const problem = brownian({ probability: "mean(abs(x - x') < 2e-4) > 0" });
  const result = await estimate(problem, { ...plain, steps: 2048 });
  expect([result.status, codesOf(result)]).toEqual(["unreliable", ["bias-unresolved", "pilot-only"]]);
  expectWarning(result, "bias-unresolved", /halving the law .* the bias has no bound/, /add `particles`/);
});

test("control-failed: one particle's control cannot serve where all must move, and plain samples stand in", async () => {
  // On the likeliest path to the event, the other particles spend 63% of the action.
  const [particles, steps, level] = [16, 32, 6.5];
  const problem = brownian({ probability: `x > ${level}` }, { particles, dynamics: { dx: "3 * mean(x) * dt + dW" } });
  // Euler's mean grows by a factor at each step, and a particle's distance from it is an independent Brownian motion.
  const growth = (1 + 3 / steps) ** 2;
  const variance = (growth ** steps - 1) / (growth - 1) / steps / particles + (1 - 1 / particles);
  const exact = log10Tail(level / Math.sqrt(variance));

  const result = await estimate(problem, { control: "pde", steps, samples: 2e5, seed: 1 });
  expect([result.control, codesOf(result)]).toEqual(["none", ["control-failed"]]);
  expectWarning(result, "control-failed", /pde could not be built.*needs the others to move/, /Leave out --control/);
  expectCompleted(result, exact, 0.25);

  const cured = await estimate(problem, { control: "instanton", steps, samples: 1e4, seed: 1 });
  expect([cured.control, codesOf(cured)]).toEqual(["instanton", []]);
  expectCompleted(cured, exact, 0.25);
});
