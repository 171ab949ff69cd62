import { expect, test } from "vitest";
import { benRached } from "../src/index.js";
import { brownian, kuramoto, KURAMOTO_EULER_32_LOG10, KURAMOTO_LOG10, missOf } from "./problems.js";

const seed = 1;

/** X is Brownian and Y integrates the square of its mean, so E[Y] = Σ t·dt/P on the law's grid, exactly. */
const lawSquare = brownian(
  { expectation: "y" },
  { initial: { x: 0, y: 0 }, dynamics: { dx: "dW", dy: "mean(x)^2 * dt" } },
);
const lawSquareMean = (particles, steps) => (1 - 1 / steps) / 2 / particles;

test.each([
  ["1, with a control for each law", benRached.doubleLoopWithLawControls],
  ["2, with one control", benRached.doubleLoop],
])("Algorithm %s finds Euler's value", async (_, algorithm) => {
  const result = await algorithm(kuramoto, { lawParticles: 2000, steps: 32, laws: 12, samples: 1000, seed });
  expect(result).toMatchObject({ status: "ok", control: "pde", warnings: [] });
  expect(result.relativeStandardError).toBeLessThan(0.025); // √(2/24000 + 1/12000) = 0.013
  expect(missOf(result, KURAMOTO_EULER_32_LOG10)).toBeLessThan(4 * result.relativeStandardError);
});

test("the law keeps a grid of its own", async () => {
  const result = await benRached.doubleLoop(lawSquare, {
    lawParticles: 4,
    lawSteps: 2,
    steps: 8,
    laws: 4000,
    samples: 1,
    control: "none",
    seed,
  });
  expect(result.relativeStandardError).toBeLessThan(0.03); // √(2/4000)
  expect(missOf(result, Math.log10(lawSquareMean(4, 2)))).toBeLessThan(4 * result.relativeStandardError);
});

test("Algorithm 3 meets its tolerance", async () => {
  const result = await benRached.adaptiveDoubleLoop(kuramoto, { tol: 0.2, seed });
  const last = result.levels.at(-1);
  expect(result.status).toBe("ok");
  expect([last.lawParticles, last.steps]).toEqual([5 << last.level, 4 << last.level]);
  expect(last.bias).toBeLessThanOrEqual(0.1);
  expect(missOf(result, KURAMOTO_LOG10)).toBeLessThan(0.1 + 2 * 0.1); // the bias, and four standard errors
});

test("Algorithm 4 measures the difference of two levels", async () => {
  const result = await benRached.levelDifference(lawSquare, {
    lawParticles: 8,
    steps: 4,
    laws: 8000,
    samples: 1,
    control: "none",
    seed,
  });
  const exact = lawSquareMean(8, 4) - lawSquareMean(4, 2);
  expect(result.differenceError).toBeLessThan(0.03);
  expect(Math.abs(result.relativeDifference - exact / result.estimate)).toBeLessThan(4 * result.differenceError);
});

test("Algorithm 5 splits the variance between laws and paths", async () => {
  // The path's variance is 1, and the mean of 10 particles adds 1/10.
  const problem = brownian({ expectation: "x + mean(x)" }, { initial: { x: 1 } });
  const [laws, samples] = [2000, 100];
  const { lawVariance, pathVariance, estimate } = await benRached.variances(problem, {
    lawParticles: 10,
    steps: 1,
    laws,
    samples,
    control: "none",
    seed,
  });
  // A variance of n normals has a relative standard error of √(2/n); allow four.
  expect(Math.abs((lawVariance * estimate ** 2) / (0.1 + 1 / samples) - 1)).toBeLessThan(4 * Math.sqrt(2 / laws));
  expect(Math.abs(pathVariance * estimate ** 2 - 1)).toBeLessThan(4 * Math.sqrt(2 / laws / samples));
});

test("sizes that cannot serve are refused", async () => {
  await expect(benRached.levelDifference(kuramoto, { lawParticles: 5, steps: 4, laws: 2, samples: 2 })).rejects.toThrow(
    /even number/,
  );
  await expect(benRached.doubleLoop(kuramoto, { steps: 4 })).rejects.toThrow(/`lawParticles` is missing/);
  await expect(benRached.adaptiveDoubleLoop(brownian({ expectation: "x" }))).rejects.toThrow(/McKean–Vlasov/);
});
