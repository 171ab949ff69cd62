import { describe, expect, test } from "vitest";
import { estimate } from "../src/index.js";

const brownian = { initial: { x: 0 }, dynamics: { dx: "dW" }, horizon: 1 };
const above = { ...brownian, probability: "x > 3" };
const pulled = { initial: { x: "normal(0, 0.3)" }, dynamics: { dx: "(mean(x) - x) * dt + dW" }, horizon: 1 };
const quick = { seed: 1, threads: 1, samples: 200, steps: 16, details: true };
const detailsOf = async (problem, options = {}) => (await estimate(problem, { ...quick, ...options })).details;
const functions = {
  states: 1,
  noises: 1,
  horizon: 1,
  initial: (out) => out.fill(0),
  drift: (out) => out.fill(0),
  diffusion: (out) => out.fill(1),
  observable: ({ x }) => x[0] > 3,
};

describe.each([
  ["a path", above, { samples: undefined, steps: undefined }],
  ["a double loop", { ...pulled, probability: "x > 2" }, { laws: 4, lawParticles: 32 }],
  [
    "the limit, to a tolerance",
    { ...pulled, probability: "x > 2" },
    { samples: undefined, steps: undefined, tol: 0.2 },
  ],
  ["a complete change", { ...pulled, probability: "x > 1" }, { method: "complete", samples: 4, lawParticles: 200 }],
  ["a finite system", { ...pulled, particles: 5, expectation: "exp(mean(x))" }, {}],
  ["a barrier", { ...brownian, probability: "ever(x > 3)" }, { control: "pde" }],
  ["an extrapolated scheme", above, { scheme: "extrapolated" }],
  ["a multilevel sum", above, { method: "multilevel", samples: undefined, steps: undefined }],
  ["a model of functions", functions, { control: { shift: (out) => out.fill(3) } }],
])("the details of %s", (_, problem, options) => {
  test("have paths and shifts, survive JSON, and change no digit", async () => {
    const { details, ...result } = await estimate(problem, { ...quick, ...options });
    const plain = await estimate(problem, { ...quick, ...options, details: false });
    expect({ ...result, seconds: 0 }).toEqual({ ...plain, seconds: 0 });
    expect(details.paths.panels[0].controlled).toHaveLength(20);
    expect(details.shifts.noises[0].mean[0]).toBeGreaterThan(0);
    expect(JSON.parse(JSON.stringify(details))).toEqual(details);
  });
});

test.each(["euler", "tamed", "tamed-heun"])("a given shift is recovered under %s", async (scheme) => {
  const { shifts } = await detailsOf({ ...above, control: { dW: "1 + 2 * t" } }, { scheme });
  shifts.noises[0].mean.forEach((u, step) => expect(u).toBeCloseTo(1 + step / 8, 5));
});

test("the map holds a feedback's value in each cell", async () => {
  const { min, max, cells } = (await detailsOf({ ...above, control: { dW: "3 - x" } })).shifts.map;
  const height = (max - min) / cells[0].length;
  const misses = cells.flatMap((column) =>
    column.flatMap((u, j) => (u === null ? [] : 3 - u - (min + (j + 0.5) * height))),
  );
  expect(misses.length).toBeGreaterThan(100);
  expect(Math.max(...misses.map(Math.abs))).toBeLessThan(height / 2 + 1e-5);
});

test("a controlled path is its typical twin plus the shift, and hits are those that end in the event", async () => {
  const { times, panels } = (await detailsOf({ ...above, control: { dW: 3 } })).paths;
  const [{ typical, controlled, boundaries }] = panels;
  controlled.forEach(({ values, hit }, k) => {
    values.forEach((x, step) => expect(x - typical[k].values[step]).toBeCloseTo(3 * times[step], 5));
    expect(hit).toBe(values.at(-1) > 3);
  });
  expect(boundaries).toEqual([{ side: "above", ever: false, values: times.map(() => 3) }]);
});

test("a mixture shows each instanton: straight lines to either threshold", async () => {
  const { paths } = await detailsOf({ ...brownian, probability: "x > 4 or x < -4" }, { control: "instanton" });
  const { centres, boundaries } = paths.panels[0];
  expect(boundaries.map(({ side, values }) => [side, values[0]]).sort()).toEqual([
    ["above", 4],
    ["below", -4],
  ]);
  expect(centres.map(({ kind, values }) => [kind, Math.sign(values.at(-1))]).sort()).toEqual([
    ["instanton", -1],
    ["instanton", 1],
  ]);
  for (const { times, values } of centres) values.forEach((x, k) => expect(Math.abs(x)).toBeCloseTo(4 * times[k], 1));
});

test("paths that part ways get no mean", async () => {
  const { paths } = await detailsOf({ ...brownian, probability: "x > 4 or x < -4" }, { control: "pde" });
  expect(paths.panels[0].centres).toEqual([]);
});

test("a barrier may move, and one of two conditions marks no side", async () => {
  const { paths } = await detailsOf({ ...brownian, probability: "ever(x > 1 + t) and x < 0" }, { control: "none" });
  const [barrier, threshold] = paths.panels[0].boundaries;
  expect(barrier).toEqual({ ever: true, side: null, values: paths.times.map((t) => 1 + t) });
  expect(threshold).toMatchObject({ ever: false, side: null });
});

test("a count of crossings is the simulator's, and its particles are shown with their barrier", async () => {
  const problem = { ...pulled, particles: 6, probability: "count(ever(x < -1)) >= 2" };
  const [counts, particles] = (await detailsOf(problem, { control: "none", steps: 1000, samples: 20 })).paths.panels;
  expect(counts.formula).toBe("count(ever(x < -1))");
  expect(new Set(counts.typical.map(({ hit }) => hit)).size).toBe(2);
  for (const { values, hit } of counts.typical) expect(values.at(-1) >= 2).toBe(hit);
  expect(particles).toMatchObject({ formula: "x", ofParticles: true, boundaries: [{ ever: true }] });
  expect(particles.typical).toHaveLength(6);
});

test("panels show what the observable reads, with integrals and random thresholds", async () => {
  const problem = {
    parameters: { k: "uniform(0, 1)" },
    initial: { a: 0, b: 0 },
    dynamics: { da: "dW1", db: "dW2" },
    horizon: 1,
    probability: "integral(b) > k",
  };
  const { paths, shifts } = await detailsOf(problem, { control: "none" });
  expect(paths.panels.map(({ formula }) => formula)).toEqual(["integral(b) - k", "b"]);
  for (const { values, hit } of paths.panels[0].typical) expect(values.at(-1) > 0).toBe(hit);
  expect([paths.hits.controlled, shifts]).toEqual([null, undefined]);
});

test("diverged paths end in null", async () => {
  const { paths } = await detailsOf(
    { ...above, initial: { x: 5 }, dynamics: { dx: "x^3 * dt + dW" } },
    { control: "none", scheme: "euler" },
  );
  expect(paths.panels[0].typical.map(({ values }) => [values[0], values.at(-1)])[0]).toEqual([5, null]);
});

test("a stopped run has paths, on a coarser grid if its own is huge", async () => {
  const result = await estimate(above, { ...quick, steps: 2 ** 24, signal: AbortSignal.abort() });
  expect(result.warnings.map(({ code }) => code)).toContain("stopped");
  expect(result.details.paths.steps).toBeLessThanOrEqual(4096);
  expect(result.details.paths.times).toHaveLength(129);
});

test("a huge system has no paths", async () => {
  const problem = { ...pulled, particles: 1e6, probability: "mean(x) > 0" };
  expect(Object.keys(await detailsOf(problem, { control: "none", signal: AbortSignal.abort() }))).toEqual([
    "trace",
    "tail",
  ]);
});

test("a function that throws while the paths are drawn does not lose the result", async () => {
  let [calls, allowed] = [0, Infinity];
  const observable = () => {
    if (++calls > allowed) throw new Error("no more");
    return 1;
  };
  await estimate({ ...functions, observable }, { ...quick, details: false });
  [calls, allowed] = [0, calls];
  const { estimate: value, details } = await estimate({ ...functions, observable }, quick);
  expect([value, details.paths]).toEqual([1, undefined]);
});
