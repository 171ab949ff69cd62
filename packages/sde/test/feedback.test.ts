import { normalCdf, streamKey } from "@girsanov/rng";
import { expect, test } from "vitest";
import { compile, complete } from "../src/index.js";
import { expectMean, problemOf, valuesOf } from "./samples.js";

const stopped = { initial: { x: 1 }, dynamics: { dx: "if(ever(x < 0), 0, dW)" } };
/** By reflection, the chance that a Brownian motion falls by 1 within time 1. */
const FALLS = 2 * normalCdf(-1);
/** E[min(τ, 1)] for the time τ of that fall. */
const WAIT = 1 - 2 * FALLS + Math.sqrt(2 / Math.PI) * Math.exp(-0.5);

function run(fields, { steps = 8, samples = 20_000, scheme = "heun", coarse = [], seed = 1 } = {}) {
  const simulator = compile(problemOf(fields), undefined, { scheme });
  const companions = coarse.map((each) => ({ steps: each }));
  return complete(simulator.samples({ key: streamKey(seed), samples, steps }, companions));
}
const values = (fields, options?) => valuesOf(run(fields, options));
const meanOf = (all) => all.reduce((a, b) => a + b) / all.length;

test.each([
  ["x", 1],
  ["x^2", 1 + WAIT],
  ["x < 0", FALLS],
  ["x <= 0", FALLS],
  ["x > 1", 1 - normalCdf(0) - normalCdf(-2)],
])("a Brownian motion that stops at 0 has the exact mean of %s on two steps", (expectation, exact) => {
  expectMean(values({ ...stopped, expectation }, { steps: 2 }), exact, 0.02);
});

test("it never passes a barrier behind the one that stops it", () => {
  expect(Math.max(...values({ ...stopped, expectation: "ever(x < -0.01) or x < -1e-20" }, { steps: 2 }))).toBe(0);
});

const halted = (condition, ...differentials) =>
  Object.fromEntries(differentials.map((each, i) => [`d${"xy"[i]}`, `if(ever(${condition}), 0, ${each})`]));

test.each([
  ["a price's floor", "x < 0.8", ["0.3 * x * dt + 0.4 * x * dW"], {}, "0.8 - x"],
  ["a circle", "x^2 + y^2 > 4", ["dW1 - y * dt", "dW2"], { initial: { x: 1, y: 0 } }, "x^2 + y^2 - 4"],
  ["a corridor", "abs(x - 1) > 0.3", ["dW"], {}, "abs(x - 1) - 0.3"],
  ["a barrier that closes", "x < 0 and t < 0.5", ["dW"], {}, "-x"],
  ["a barrier that no noise moves", "x < 0", ["y * dt", "3 * dW"], { initial: { x: 1, y: 0 } }, "-x"],
  ["a barrier on the mean", "mean(x) < 0.5", ["dW + dW0"], { particles: 4, common: ["dW0"] }, "0.5 - mean(x)"],
  ["a barrier among pairs", "x < 0", ["mean(tanh(x' - x)) * dt + dW"], { particles: 4 }, "-x"],
])("a path that stops at %s ends just past it", (_, condition, differentials, fields, margin) => {
  const problem = { initial: { x: 1 }, dynamics: halted(condition, ...differentials), ...fields };
  const margins = values(
    { ...problem, expectation: `if(ever(${condition}), ${margin}, 1)` },
    { samples: 1000, steps: 16 },
  );
  const ofStopped = margins.filter((each) => each !== 1);
  expect(ofStopped.length).toBeGreaterThan(50);
  expect(Math.min(...ofStopped)).toBeGreaterThan(0);
  // It aims at 1e-9 of a step's way.
  expect(Math.max(...ofStopped)).toBeLessThan(1e-8);
});

test("a kernel that reads the particle's own flag does not move it once it has stopped", () => {
  const dx = "mean(if(ever(x < 0), 0, 1 / (1 + (x' - x)^2))) * dt + if(ever(x < 0), 0, dW)";
  const gaps = values(
    { ...stopped, dynamics: { dx }, particles: 3, expectation: "mean(ever(x < 0) * abs(x))" },
    { samples: 500 },
  );
  expect(Math.max(...gaps)).toBeLessThan(1e-20);
});

test("noise that triples at the barrier does so from the crossing on", () => {
  // Switching at the step's end would lose 8 · FALLS · h/2, which is a tenth of the answer.
  const fields = { ...stopped, dynamics: { dx: "if(ever(x < 0), 3, 1) * dW" }, expectation: "x^2" };
  expectMean(values(fields, { steps: 4, samples: 40_000 }), 1 + WAIT + 9 * (1 - WAIT), 0.02);
});

test("a drift switches at a time between the steps", () => {
  const [end] = values({ dynamics: { dx: "if(ever(t > 0.3), -1, 2) * dt" }, expectation: "x" }, { samples: 1 });
  expect(end).toBeCloseTo(0.6 - 0.7, 12);
});

test("nothing stops within a warmup", () => {
  // Half the paths are below 0 at its end, and stay there. Their mean is −1/√(2π).
  const fields = { dynamics: stopped.dynamics, warmup: 1, expectation: "min(x, 0)" };
  expectMean(values(fields), -1 / Math.sqrt(2 * Math.PI), 0.02);
});

/** The share of defaults by time 1 under dx = dW − α·share·dt from 1, by Volterra's equation for a first passage. */
function limitShare(alpha, steps = 400) {
  const [h, falls, distances] = [1 / steps, [], [1]];
  let share = 0;
  for (let n = 1; n <= steps; n++) {
    const distance = distances[n - 1] - alpha * h * (share + (falls.at(-1) ?? 0) / 2);
    distances.push(distance);
    const stillBelow = (k) =>
      normalCdf(((distances[k] + distances[k + 1]) / 2 - distance) / Math.sqrt((n - k - 0.5) * h));
    const earlier = falls.reduce((sum, fall, k) => sum + fall * stillBelow(k), 0);
    falls.push((normalCdf(-distance / Math.sqrt(n * h)) - earlier) / stillBelow(n - 1));
    share += falls[n - 1];
  }
  return share;
}

const contagion = { initial: { x: 1 }, dynamics: { dx: "if(ever(x < 0), 0, dW - 4 * mean(ever(x < 0)) * dt)" } };

test("the limit's law, and a system spread over the lanes, lose the share that Volterra's equation gives", () => {
  expect(limitShare(0)).toBeCloseTo(FALLS, 6);
  const [exact, steps] = [limitShare(4), 16];
  const simulator = compile(problemOf({ ...contagion, expectation: "ever(x < 0)" }), undefined, { scheme: "heun" });
  const shares = Array.from({ length: 16 }, (_, k) => {
    const [law] = complete(simulator.laws({ key: streamKey(k), particles: 4000, steps }));
    return meanOf(valuesOf(complete(simulator.samples({ key: streamKey(100 + k), samples: 4000, steps, law }))));
  });
  expectMean(shares, exact, 0.01);
  const system = { ...contagion, particles: 4000, expectation: "mean(ever(x < 0))" };
  expectMean(values(system, { steps, samples: 32 }), exact, 0.01);
});

/** A small system with common noise, on a fine grid, with the barrier moved as Broadie, Glasserman and Kou (1997) do. */
function plainDefaults(samples, steps) {
  let seed = 1;
  const uniform = () => (seed = (seed * 48_271) % 2_147_483_647) / 2_147_483_647;
  const normal = () => Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform());
  const root = Math.sqrt(1 / steps);
  return Array.from({ length: samples }, () => {
    let alive = [1, 1, 1];
    for (let step = 0; step < steps; step++) {
      const shared = 0.6 * root * normal() - (4 * (1 - alive.length / 3)) / steps;
      alive = alive.map((x) => x + shared + 0.8 * root * normal()).filter((x) => x > 0.5826 * root);
    }
    return Number(alive.length === 0);
  });
}

test("a cascade under common noise agrees with a plain simulation, on a coarse companion too", () => {
  const dx = "if(ever(x < 0), 0, 0.8 * dW + 0.6 * dW0 - 4 * mean(ever(x < 0)) * dt)";
  const fields = { ...stopped, dynamics: { dx }, common: ["dW0"], particles: 3, probability: "count(x < 0) >= 3" };
  const [plain, ours] = [meanOf(plainDefaults(10_000, 200)), run(fields, { steps: 64, coarse: [32], samples: 10_000 })];
  // Four standard errors of a difference of two frequencies.
  const tolerance = 4 * Math.sqrt((2 * plain * (1 - plain)) / 10_000);
  for (const each of [ours, { ...ours, ...ours.companions[0] }])
    expect(Math.abs(meanOf(valuesOf(each)) - plain)).toBeLessThan(tolerance);
});

test.each([
  { ...contagion, particles: 3, probability: "count(x < 0) >= 3" },
  { initial: { x: 0.5 }, particles: 4, probability: "ever(count(x < 0) >= 3)" },
])("a coarse companion keeps the law of its own grid: $probability", (fields) => {
  const coupled = run(fields, { steps: 16, coarse: [1] });
  const [fine, coarse] = [coupled, { ...coupled, ...coupled.companions[0] }].map((each) => meanOf(valuesOf(each)));
  const alone = meanOf(values(fields, { steps: 1, seed: 2 }));
  // Four standard errors of a difference of two frequencies.
  const tolerance = 4 * Math.sqrt((2 * fine * (1 - fine)) / 20_000);
  expect(Math.abs(coarse - alone)).toBeLessThan(tolerance);
  expect(Math.abs(fine - alone)).toBeGreaterThan(tolerance);
});

/** That a planar Brownian motion from (1, 1) meets the negative quadrant by time 1: the series for a wedge of 3π/2. */
function quadrantChance() {
  // Stirling's series, after ten steps of the recurrence.
  const gamma = (z) =>
    z < 10 ? gamma(z + 1) / z : Math.sqrt((2 * Math.PI) / z) * (z / Math.E) ** z * Math.exp(1 / (12 * z));
  const sumTo = (count, term) => Array.from({ length: count }, (_, k) => term(k)).reduce((a, b) => a + b);
  const bessel = (order) => sumTo(10, (k) => 0.25 ** (2 * k + order) / (gamma(k + 1) * gamma(k + order + 1)));
  const term = (k, n = 2 * k + 1) => ((-1) ** k / n) * (bessel(n / 3 + 0.5) + bessel(n / 3 - 0.5));
  return 1 - (2 / Math.sqrt(Math.PI)) * Math.exp(-0.5) * sumTo(20, (k) => term(k));
}

test.each(["ever(count(x < 0) >= 2)", "ever(mean(x >= 0) < 0.5)"])(
  "`%s` of two particles is a quadrant's",
  (probability) => {
    // Looking only at the steps' ends would act as barriers 0.58√h further away, and lose about a fifth.
    const fields = { initial: { x: 1 }, particles: 2, probability };
    expectMean(values(fields, { steps: 64, samples: 30_000 }), quadrantChance(), 0.025);
  },
);

test("so is that of the first two in a system that is spread over the lanes", () => {
  const fields = { initial: { x: 1 }, particles: 130, probability: "ever(count(x < 0 and index() <= 2) >= 2)" };
  expectMean(values(fields, { steps: 32, samples: 5000 }), quadrantChance(), 0.06);
});

test("stiff schemes refuse dynamics that switch", () => {
  const problem = problemOf({ ...stopped, expectation: "x" });
  for (const scheme of ["rosenbrock", "exponential"] as const)
    expect(() => compile(problem, undefined, { scheme })).toThrow(/switch at an `ever`/);
});
