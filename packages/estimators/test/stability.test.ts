import { expect, test } from "vitest";
import { estimate } from "../src/index.js";
import { expectConverged, missOf } from "./problems.js";

/** The mean stays 0 by symmetry, so the limit's law stays N(0, 1). A small mean grows at the rate gain − 1. */
const herd = (gain, horizon, more = {}) => ({
  initial: { x: "normal(0, 1)" },
  dynamics: { dx: `(-x + ${gain} * tanh(mean(x))) * dt + sqrt(2) * dW` },
  horizon,
  expectation: "x^2",
  ...more,
});
const seeded = { seed: 1, threads: 1 };

function expectUnstable({ status, warnings }, cause = /limit is unstable.*add `particles`/) {
  expect(status).toBe("unreliable");
  expect(warnings).toContainEqual({ code: "unstable-limit", message: expect.stringMatching(cause) });
}

test("a limit that every law leaves has no estimate, and both cures give one", async () => {
  const result = await estimate(herd(3, 10), seeded);
  expectUnstable(result);
  expect(result.estimate).toBeNull();

  expectConverged(await estimate(herd(3, 0.5), { ...seeded, control: "none" }), 0);
  // A large system settles where its mean m is 3·tanh m, which is ±2.9847, with a bias of O(1/N).
  const system = await estimate(herd(3, 10, { particles: 32, expectation: "abs(mean(x))" }), {
    ...seeded,
    control: "none",
  });
  expectConverged(system, Math.log10(2.9847));
});

test("an instability that the step's bias sets off is found, although large laws all agree", async () => {
  // The limit's mean is exp(−t), which no scheme follows exactly.
  const dynamics = { dx: "(-x + 3 * tanh(mean(x) - exp(-t))) * dt + 0.01 * dW" };
  const result = await estimate(herd(3, 12, { initial: { x: 1 }, dynamics }), { ...seeded, method: "multilevel" });
  expectUnstable(result, /halving the law's steps/);
});

test("a slow instability gets laws that are large enough, and smaller fixed ones are rejected", async () => {
  const result = await estimate(herd(1.5, 9), { ...seeded, method: "double-loop", control: "none", audit: "off" });
  expectConverged(result, 0);
  expect(result.lawParticles).toBeGreaterThan(1024);

  const small = await estimate(herd(1.5, 6), { ...seeded, steps: 32, lawParticles: 64 });
  expectUnstable(small, /laws of 64 particles leave it/);
});

test("antithetic particles that hold a symmetric law in place give the limit's answer", async () => {
  // From 0 it is an Ornstein–Uhlenbeck process, whose variance at t = 8 is 1 to seven digits.
  const result = await estimate(herd(3, 8, { initial: { x: 0 } }), { ...seeded, control: "none", audit: "off" });
  expect(result.status).toBe("converged");
  expect(missOf(result, 0)).toBeLessThan(2 * result.relativeError); // about four standard errors
});
