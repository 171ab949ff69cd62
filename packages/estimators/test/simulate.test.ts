import { expect, test } from "vitest";
import { estimate, simulate } from "../src/index.js";
import { brownian, kuramoto } from "./problems.js";

test("paths are Euler's, by sample, particle, state and time", async () => {
  const problem = {
    initial: { x: 1, y: "normal(0, 1)" },
    dynamics: { dx: "x * dt", dy: "(mean(y) - y) * dt" },
    horizon: 1,
    particles: 3,
    expectation: "x",
  };
  const { times, states, paths } = await simulate(problem, { samples: 400, steps: 2, seed: 1 });
  expect([[...times], states, paths.length]).toEqual([[0, 0.5, 1], ["x", "y"], 400]);
  for (const system of paths) {
    const mean = system.reduce((sum, [, y]) => sum + y[0], 0) / 3;
    for (const [x, y] of system) {
      expect([...x]).toEqual([1, 1.5, 2.25]);
      expect(y[2] - mean).toBeCloseTo((y[0] - mean) / 4, 13);
    }
  }
});

test("they are the samples that estimate() averages", async () => {
  const options = { samples: 2000, steps: 4, seed: 5, control: "pde" };
  const problem = brownian({ probability: "x > 3" });
  const { paths, logWeights } = await simulate(problem, options);
  const mean = paths.reduce((sum, [[x]], i) => sum + (x[4] > 3 ? Math.exp(logWeights[i]) : 0), 0) / 2000;
  expect(mean / (await estimate(problem, options)).estimate).toBeCloseTo(1, 12);
});

test("a McKean–Vlasov limit gets a law, and too much is refused", async () => {
  expect(await simulate(kuramoto, { seed: 1 })).toMatchObject({ diverged: 0, control: "none", paths: { length: 10 } });
  await expect(simulate(kuramoto, { samples: 1e9 })).rejects.toThrow(/over 1 GB/);
});
