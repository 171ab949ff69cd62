import { number, parseFormula } from "@girsanov/model";
import { normalCdf, streamKey } from "@girsanov/rng";
import { describe, expect, test } from "vitest";
import { compile, complete, SolvedSimulator } from "../src/index.js";
import { compilePaths, timesOf } from "../src/internal.js";
import { expectMean, problemOf, valuesOf } from "./samples.js";

const key = streamKey(5);
const valueOf = (fields, options, steps) =>
  valuesOf(complete(compile(problemOf(fields), undefined, options).samples({ key, samples: 1, steps })))[0];
const shifted = (shift) => ({ name: "given", components: [{ share: 1, shifts: [shift] }] });
const graded = { parts: [0, 0.25, 0.5, 1], times: [0, 0.02, 0.3, 1] };

/** The mean over all paths whose normals are 0 or ±√3, which have a normal's first five moments. */
function quadrature(fields, options, steps) {
  const simulator = compilePaths(problemOf(fields), undefined, options, { supplied: true });
  const digits = Array.from({ length: 3 ** steps }, (_, path) =>
    Array.from({ length: steps }, (_, step) => (Math.floor(path / 3 ** step) % 3) - 1),
  );
  const paths = complete(simulator.paths({ steps, normals: digits.map((each) => each.map((z) => z * Math.sqrt(3))) }));
  complete(paths.advance(steps));
  const values = valuesOf({ ...paths.observe(), logWeight: paths.logWeights() });
  return digits.reduce((sum, each, i) => sum + each.reduce((value, z) => value * (z ? 1 / 6 : 2 / 3), values[i]), 0);
}

describe.each(["rosenbrock", "exponential"])("the scheme %s", (scheme) => {
  // Each observable is the scheme's value less the exact solution.
  test.each([
    [
      "a multiplicative noise",
      { x: 0.5, y: "log(0.5 + sqrt(1.25))" },
      { dx: "(x / 8 + sqrt(1 + x^2)) * dt + sqrt(1 + x^2) / 2 * dW", dy: "dt + dW / 2" },
      "x^2 - sinh(y)^2",
    ],
    ["a noise of time", { x: 0, y: 0 }, { dx: "x / (1 + t) * dt + (1 + t) * dW", dy: "dW" }, "x^2 - ((1 + t) * y)^2"],
    ["a forced oscillator", { x: 1, v: 0 }, { dx: "v * dt", dv: "(t^2 - x) * dt + dW" }, "x - t^2 + 2 - 3 * cos(t)"],
  ])("has weak order 2 with %s", (_, initial, dynamics, expectation) => {
    const [coarse, fine] = [4, 8].map((steps) =>
      quadrature({ initial, dynamics, expectation, horizon: 0.25 }, { scheme }, steps),
    );
    // The next order's term is about h = 1/16 of the error.
    expect(Math.abs(Math.log2(coarse / fine) - 2)).toBeLessThan(0.2);
  });

  test("follows a forcing through a state that is a million times faster than the step", () => {
    const fields = { dynamics: { dx: "1e7 * (sin(t) - x) * dt" }, expectation: "x" };
    // h²/2 bounds the error of following sin t along its tangent.
    expect(Math.abs(valueOf(fields, { scheme }, 16) - Math.sin(1))).toBeLessThan(1 / 512);
  });

  test("keeps the variance that a fast state gives a slow one, under a control", () => {
    const dynamics = { dx: "(y - x) * dt", dy: "-1e8 * y * dt + 1e8 * dW" };
    const problem = problemOf({ initial: { x: 0, y: 0 }, dynamics, probability: "x > 3" });
    const simulator = compile(problem, shifted(parseFormula("7 * exp(t - 1)")), { scheme });
    const samples = complete(simulator.samples({ key, samples: 20_000, steps: 32 }));
    expectMean(valuesOf(samples), normalCdf(-3 / Math.sqrt((1 - Math.exp(-2)) / 2)), 0.02);
  });

  test("refuses a drift with means", () => {
    const problem = problemOf({ dynamics: { dx: "1e4 * (mean(x) - x) * dt + dW" }, expectation: "x" });
    expect(() => compile(problem, undefined, { scheme })).toThrow(/other particles/);
  });
});

test("an exponential step is exact for a thousand radians of an oscillation", () => {
  const fields = { initial: { x: 1, v: 0 }, dynamics: { dx: "v * dt", dv: "-1e6 * x * dt" }, expectation: "x" };
  expect(valueOf(fields, { scheme: "exponential", timeMap: graded }, 4)).toBeCloseTo(Math.cos(1000), 7);
});

test("implicit steps solve the heat equation on a ring of 200 nodes", () => {
  const nodes = Array.from({ length: 200 }, (_, i) => i);
  const u = (i) => `u${(i + 200) % 200}`;
  const fields = {
    initial: Object.fromEntries(nodes.map((i) => [u(i), Math.cos((Math.PI * i) / 100)])),
    dynamics: Object.fromEntries(
      nodes.map((i) => [`d${u(i)}`, `1e3 * (${u(i - 1)} - 2 * ${u(i)} + ${u(i + 1)}) * dt`]),
    ),
    expectation: "u0",
  };
  // The method's error constant is 0.04, so the error is about 0.04·h²/e.
  expect(valueOf(fields, { scheme: "rosenbrock" }, 32)).toBeCloseTo(Math.exp(-4e3 * Math.sin(Math.PI / 200) ** 2), 4);
});

test("an implicit step does not hold a state on an unstable branch", () => {
  const fields = { dynamics: { dx: "1e4 * (x - x^3 + 1e-6) * dt" }, expectation: "x" };
  expect(valueOf(fields, { scheme: "rosenbrock" }, 32)).toBeNaN();
});

describe("on a time map", () => {
  test("a grid has the map's knots, and the times of a coarser one", () => {
    const [coarse, fine] = [4, 12].map((steps) => [...timesOf(1, steps, { timeMap: graded })]);
    expect(coarse.slice(0, 3)).toEqual([0, 0.02, 0.3]);
    expect(fine.filter((_, step) => step % 3 === 0)).toEqual(coarse);
  });

  test.each(["euler", "heun", "rosenbrock"])("%s integrates a pulse between two knots exactly", (scheme) => {
    const fields = { dynamics: { dx: "(abs(t - 0.16) <= 0.14) * dt" }, expectation: "x" };
    expect(valueOf(fields, { scheme, timeMap: graded }, 4)).toBeCloseTo(0.28, 14);
  });

  test.each([
    ["x > 3", normalCdf(-4)],
    ["ever(x > 3)", normalCdf(-4) + Math.exp(-6) * normalCdf(-2)],
  ])("a path and its companion have the exact chance of %s", (probability, exact) => {
    const problem = problemOf({ dynamics: { dx: "-dt + dW" }, probability });
    const simulator = compile(problem, shifted(number(4)), { scheme: "heun", smoothed: true, timeMap: graded });
    const samples = complete(simulator.samples({ key, samples: 40_000, steps: 8 }, [{ steps: 2 }]));
    for (const member of [samples, samples.companions[0]]) expectMean(valuesOf({ ...samples, ...member }), exact, 0.03);
  });

  test("a solved law has the right variance", () => {
    const problem = problemOf({ initial: { x: "normal(0, 1)" }, dynamics: { dx: "dW" }, expectation: "mean(x^2)" });
    const simulator = SolvedSimulator.compile(problem, 4, undefined, { timeMap: graded });
    const { moments } = complete(simulator.law(4));
    timesOf(1, 4, { timeMap: graded }).forEach((t, step) => expect(moments[step]).toBeCloseTo(1 + t, 10));
  });

  test("one that falls is refused", () => {
    const timeMap = { parts: [0, 0.5, 1], times: [0, 2, 1] };
    expect(() => valueOf({ expectation: "x" }, { timeMap }, 2)).toThrow(/does not rise/);
  });
});
