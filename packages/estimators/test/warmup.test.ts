import { constructions } from "@girsanov/controls";
import { parseProblem, type ProblemFile } from "@girsanov/model";
import { normalCdf, streamKey } from "@girsanov/rng";
import { compile, complete, FrozenFormulas, SolvedSimulator } from "@girsanov/sde";
import { expect, test } from "vitest";
import { estimate, simulate } from "../src/index.js";
import { decidedValue } from "../src/planning/decided.js";

const still = { initial: { x: 0 }, dynamics: { dx: "dW" }, horizon: 1 };
const settled = { initial: { x: 0 }, dynamics: { dx: "-x * dt + dW" }, warmup: 12 };

test.each<[string, ProblemFile, number]>([
  // The integral of the stationary process over T has variance T − 1 + exp(−T).
  [
    "an integral",
    { ...settled, horizon: 2, probability: "integral(x) > 3" },
    normalCdf(-3 / Math.sqrt(1 + Math.exp(-2))),
  ],
  // By reflection P = ½ + P(W(1) < 0 < max) = ½ + 2·P(W(1) < 0 < W(2)) = ¾. Counted from the start it would be 1.
  ["a barrier", { ...still, warmup: 1, probability: "ever(x > 0)" }, 0.75],
  [
    "a forcing that begins at time 0",
    { ...settled, dynamics: { dx: "((t > 0) - x) * dt + dW" }, horizon: 1, probability: "x > 4" },
    normalCdf(-(3 + Math.exp(-1)) * Math.SQRT2),
  ],
])("%s counts from the end of the warmup", async (_, file, exact) => {
  const result = await estimate(file, { seed: 1, tol: 0.05, threads: 1, audit: "off" });
  expect(result.status).toBe("converged");
  // Twice the 95% interval is about four standard errors.
  expect(Math.abs(result.estimate! / exact - 1)).toBeLessThan(2 * result.relativeError!);
});

test.each([{ steps: 7 }, { steps: 2 }, { dt: 0.25 }, { dt: 0.1 }, { steps: 6, scheme: "extrapolated" as const }])(
  "the fixed grid %j meets time 0",
  async (grid) => {
    const file = { ...still, warmup: 0.7, expectation: "integral(1)" };
    const { estimate: value } = await estimate(file, { ...grid, samples: 100, seed: 1, threads: 1 });
    expect(value).toBeCloseTo(1, 12);
  },
);

test("`simulate` gives the file's times, and no step is longer than asked", async () => {
  const file = { ...still, dynamics: { dx: "(t >= 0) * dt" }, warmup: 0.7, expectation: "x" };
  const { times, paths, warnings } = await simulate(file, { dt: 0.5, samples: 1 });
  [-0.7, -0.35, 0, 0.5, 1].forEach((time, k) => expect(times[k]).toBeCloseTo(time, 12));
  expect(paths[0][0][0].at(-1)).toBeCloseTo(1, 12);
  expect(warnings.map(({ message }) => message)).toEqual([expect.stringContaining("the warmup 0.7, so 0.35 was")]);
});

test("a fault in the warmup is told in the file's time, with a cure that works", async () => {
  const run = (dx: string) =>
    estimate(
      { ...still, dynamics: { dx }, warmup: 2, probability: "ever(x > sqrt(t))" },
      { seed: 1, steps: 30, samples: 100, threads: 1 },
    );
  expect((await run("sqrt(t) * dt + dW")).warnings[0].message).toMatch(/t = -2, where `sqrt\(t\)`.*`max\(t, 0\)`/);
  expect((await run("sqrt(max(t, 0)) * dt + dW")).diagnostics.diverged).toBe(0);
});

test.each<[Partial<ProblemFile>, number | undefined]>([
  [{ until: "x < 1", expectation: "t + x + 2" }, 2],
  [{ until: "x < 1 or x > 2", expectation: "ever(x > 2)" }, 0],
  [{ until: "x > 1", expectation: "t" }, undefined],
  [{ until: "x >= 0", expectation: "x > 0" }, undefined],
  [{ until: "x < 1", expectation: "t", warmup: 1 }, undefined],
  [{ expectation: "ever(x < 1)", warmup: 1 }, undefined],
  [{ expectation: "t", warmup: 2 }, 1],
])("%j is decided at the start as %s", (keys, value) => {
  expect(decidedValue(parseProblem({ ...still, ...keys }))).toBe(value);
});

test("what takes every path to the horizon refuses `until`", async () => {
  const file = { ...still, dynamics: { dx: "mean(x) * dt + dW" }, until: "x > 1", probability: "x > 0.5" };
  const [problem, options] = [parseProblem(file), { key: streamKey(1n, 0), particles: 8, steps: 4 }];
  expect(() => compile(problem)).toThrow("`until`");
  expect(() => SolvedSimulator.compile(problem, 8)).toThrow("`until`");
  expect(() => complete(FrozenFormulas.create(problem, [], options))).toThrow("`until`");
  await expect(simulate(file)).rejects.toThrow("`until`");
  for (const { refusal, build } of constructions.filter(({ name }) => name !== "given")) {
    expect(refusal(problem)).toContain("`until`");
    expect(complete(build(problem, options)).status).toBe("failed");
  }
});
