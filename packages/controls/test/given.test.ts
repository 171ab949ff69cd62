import { parseProblem, type Problem, type ProblemFile } from "@girsanov/model";
import { complete } from "@girsanov/sde";
import { assert, describe, expect, test } from "vitest";
import { given, type SubsolutionDefect, subsolutionDefect } from "../src/index.js";
import { logTail, sample, SAMPLES, type Summary } from "./sampling.js";

const key = [1, 0, 0, 0] as const;

function problemWith(changes: Partial<ProblemFile>): Problem {
  return parseProblem({ initial: { x: 0 }, dynamics: { dx: "dW" }, horizon: 1, ...changes });
}

function run(problem: Problem, steps: number): Summary {
  const built = complete(given.build(problem, { key }));
  assert(built.status === "ok");
  expect(built.control.name).toBe("given");
  return sample(problem, built.control, steps);
}

/** Within four standard errors, and rounding. */
function expectMean({ logMean, relativeSd }: Summary, logExact: number): void {
  expect(Math.abs(logMean - logExact)).toBeLessThan((4 * relativeSd) / Math.sqrt(SAMPLES) + 1e-9);
}

function defectOf(changes: Partial<ProblemFile>): SubsolutionDefect {
  const defect = complete(subsolutionDefect(problemWith(changes), { key }));
  assert(defect);
  return defect;
}

/** Bezemek and Heldman, Table 2, with their subsolution. */
const TABLE_2: Partial<ProblemFile> = {
  initial: { x: 0.4 },
  dynamics: { dx: "(-x + 2 * mean(x)) * dt + 0.5 * dW" },
  particles: 30,
  expectation: "exp(-30 * abs(mean(x)))",
  guide: "-30 * exp(1 - t) * abs(mean(x))",
};
/** Its mean is a Brownian motion with variance 0.36 + 0.64 / 8 = 0.44. */
const COMMON: Partial<ProblemFile> = { dynamics: { dx: "0.6 * dW0 + 0.8 * dW" }, common: ["dW0"], particles: 8 };

test("a problem with neither key is refused, and has no defect", () => {
  const problem = problemWith({ probability: "x > 4" });
  expect(given.refusal(problem)).toMatch(/neither `control` nor `guide`/);
  expect(complete(given.build(problem, { key })).status).toBe("failed");
  expect(complete(subsolutionDefect(problem, { key }))).toBeUndefined();
});

test("a constant shift finds the Gaussian tail", () => {
  const problem = problemWith({ probability: "x > 4", control: { dW: 4 } });
  expect(given.refusal(problem)).toBeUndefined();
  const summary = run(problem, 4);
  expect(summary.relativeSd).toBeLessThan(2.3); // theory: 2.12
  expectMean(summary, logTail(4));
});

test("the guide of Table 2 gives the Euler chain's exact value", () => {
  const steps = 100;
  // The mean is Gaussian: m ← (1 + dt)·m + 0.5·ΔW / √N.
  const growth = 1 + 1 / steps;
  const centre = 0.4 * growth ** steps;
  const sd = Math.sqrt(((0.25 / 30 / steps) * (growth ** (2 * steps) - 1)) / (growth ** 2 - 1));
  const side = (sign: number): number =>
    Math.exp(-30 * sign * centre + (30 * sd) ** 2 / 2 + logTail(30 * sd - (sign * centre) / sd));
  const summary = run(problemWith(TABLE_2), steps);
  expect(summary.relativeSd).toBeLessThan(0.3); // about 0.2, from paths whose mean reaches 0
  expectMean(summary, Math.log(side(1) + side(-1)));
});

// A linear guide is exact for exp(linear) of Brownian motions, on any grid, so every sample has the same weight.
test.each<[string, Partial<ProblemFile>, number]>([
  ["a common noise", { ...COMMON, expectation: "exp(5 * mean(x))", guide: "5 * mean(x)" }, 12.5 * 0.44],
  ["a tagged particle", { particles: 4, expectation: "exp(x + 4 * mean(x))", guide: "x + 4 * mean(x)" }, (4 + 3) / 2],
  [
    "a group",
    {
      parameters: { g: "index() <= 2" },
      particles: 5,
      expectation: "exp(10 * mean(g * x))",
      guide: "10 * mean(g * x)",
    },
    4,
  ],
  [
    "a control that names a common state",
    {
      initial: { x: 0, y: 3 },
      dynamics: { dx: "dW0", dy: 0 },
      common: ["dW0"],
      particles: 4,
      expectation: "exp(3 * x)",
      control: { dW0: "y" },
    },
    4.5,
  ],
])("an exact shift leaves no variance with %s", (_, changes, logExact) => {
  const { logMean, relativeSd } = run(problemWith(changes), 4);
  expect(relativeSd).toBeLessThan(1e-9);
  expect(logMean).toBeCloseTo(logExact, 9);
});

describe("the subsolution defect", () => {
  test.each<[string, Partial<ProblemFile>]>([
    ["one path", { expectation: "exp(-x^2)", guide: "-x^2 / (3 - 2 * t) - log(3 - 2 * t) / 2" }],
    ["an event", { probability: "x > 2", guide: "log(normcdf((x - 2) / sqrt(1 - t)))" }],
    [
      "a square of the mean, under common noise",
      {
        ...COMMON,
        definitions: { s: "1 + 0.88 * (1 - t)" },
        expectation: "exp(-mean(x)^2)",
        guide: "-mean(x)^2 / s - log(s) / 2",
      },
    ],
    [
      "a running cost",
      {
        particles: 6,
        expectation: "exp(6 * integral(mean(x)))",
        guide: "6 * (integral(mean(x)) + mean((1 - t) * x)) + (1 - t)^3",
      },
    ],
    [
      "the limit, where the law moves",
      { dynamics: { dx: "3 * dt + dW" }, expectation: "exp(x - mean(x))", guide: "x - mean(x) + (1 - t) / 2" },
    ],
  ])("is rounding alone for the exact guide of %s", (_, changes) => {
    const { mean, worst, terminal, work } = defectOf(changes);
    for (const value of [mean, worst, terminal]) expect(value).toBeLessThan(1e-9);
    expect(work).toBeGreaterThan(0);
  });

  test("is the missing function of time for the guide of Table 2", () => {
    // The residual is ½Nσ²e^(2(1 − t)) on every path. The left sum on 256 steps is 0.4% above its integral.
    const exact = (0.5 * 30 * 0.25 * (Math.E ** 2 - 1)) / 2;
    const { mean, worst, terminal } = defectOf(TABLE_2);
    for (const value of [mean, worst]) expect(Math.abs(value / exact - 1)).toBeLessThan(0.005);
    expect(terminal).toBeLessThan(1e-9);
    const guide = `${TABLE_2.guide} + 0.25 * 30 * 0.5^2 * (exp(2 * (1 - t)) - 1)`;
    expect(defectOf({ ...TABLE_2, guide }).worst).toBeLessThan(1e-9);
  });

  test("counts only what is on the wrong side", () => {
    expect(defectOf({ expectation: "exp(x)", guide: "x + 5 * (1 - t) + 2" })).toMatchObject({ worst: 0, terminal: 0 });
    expect(defectOf({ expectation: "exp(x)", guide: "x - 2" }).terminal).toBeCloseTo(2, 9);
  });

  test("follows a flag, and tells the worst path from the mean", () => {
    // The residual is ½ until the path has reached 1.
    const { mean, worst } = defectOf({ probability: "ever(x > 1)", guide: "if(ever(x > 1), 0, x - 1)" });
    expect(worst).toBeCloseTo(0.5, 9);
    // E min(τ, 1) = 0.664 for the inverse Gaussian time τ; 0.09 is four standard errors.
    expect(Math.abs(mean - 0.332)).toBeLessThan(0.09);
  });

  test("is NaN, not 0, where the guide has no value", () => {
    expect(defectOf({ expectation: "1", guide: "sqrt(x - 1)" }).mean).toBeNaN();
  });

  test("is left out for a system too large to sample", () => {
    const problem = problemWith({ particles: 1e6, expectation: "mean(x)", guide: "mean(x)" });
    expect(complete(subsolutionDefect(problem, { key }))).toBeUndefined();
  });
});
