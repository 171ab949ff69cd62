import { constructions } from "@girsanov/controls";
import { parseProblem, type ProblemFile } from "@girsanov/model";
import { normalCdf } from "@girsanov/rng";
import { expect, test } from "vitest";
import { estimate } from "../src/index.js";

const stopping = { dx: "if(ever(x < 0), 0, dW)" };
const falls = (distance: number): number => 2 * normalCdf(-distance);
const banks = { initial: { x: 2 }, dynamics: stopping, particles: 3, horizon: 1 };
const ruin = { initial: { x: 0.2 }, dynamics: stopping, until: "x > 1" };

test.each<[string, ProblemFile, object, number]>([
  ["a rare default", { initial: { x: 5 }, dynamics: stopping, horizon: 1, probability: "x < 0" }, {}, falls(5)],
  [
    "three independent defaults, by splitting",
    { ...banks, probability: "ever(count(ever(x < 0)) >= 3)" },
    { method: "splitting", steps: 2 },
    falls(2) ** 3,
  ],
  [
    // Those that have stopped stay below 0, so they are there at once.
    "two at once, by splitting",
    { ...banks, particles: 2, probability: "ever(count(x < 0) >= 2)" },
    { method: "splitting", steps: 2 },
    falls(2) ** 2,
  ],
  // The gambler's ruin, and its Laplace transform. Ruined paths never stop.
  ["a win before ruin", { ...ruin, probability: "x > 1" }, {}, 0.2],
  ["a discounted win", { ...ruin, expectation: "exp(-t / 2)" }, {}, Math.sinh(0.2) / Math.sinh(1)],
  [
    "a walker that is below 0 after its warmup",
    { initial: { x: 0 }, dynamics: stopping, warmup: 1, horizon: 1, until: "x > 50", expectation: "min(x, 0)^2" },
    { dt: 0.25 },
    0.5,
  ],
])("%s", async (_, file, options, exact) => {
  const result = await estimate(file, { seed: 1, tol: 0.15, threads: 1, audit: "off", ...options });
  expect(result.status).toBe("converged");
  // Twice the 95% interval is about four standard errors.
  expect(Math.abs(result.estimate! / exact - 1)).toBeLessThan(2 * result.relativeError!);
});

test("a system that a count stops has just that count, even on a coarse grid", async () => {
  const file = { initial: { x: 0.3 }, dynamics: { dx: "dW - 3 * dt" }, particles: 6, until: "count(x < 0) >= 3" };
  const options = { seed: 1, threads: 1, audit: "off", dt: 0.05, samples: 4 } as const;
  const [count, square] = await Promise.all(
    ["count(x < 0)", "count(x < 0)^2"].map((expectation) => estimate({ ...file, expectation }, options)),
  );
  // The weights of a replica's walkers sum to 1, but for the few that are left at its end.
  expect(count.estimate).toBeCloseTo(3, 2);
  expect(square.estimate).toBeCloseTo(9, 1);
});

test.each<[ProblemFile, RegExp]>([
  [{ ...banks, probability: "count(x < 0) >= 3" }, /dynamics that read only the present/],
  [{ ...banks, dynamics: { dx: "dW" }, probability: "ever(count(x < 0) >= 3)" }, /a count of particles/],
])("derived controls refuse case %#", (file, reason) => {
  const refusalOf = (name: string): string | undefined =>
    constructions.find((each) => each.name === name)!.refusal(parseProblem(file));
  for (const name of ["lq", "mean-field", "pde", "instanton", "instanton-2", "linear-noise"])
    expect(refusalOf(name)).toMatch(reason);
});
