import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { findMinimum, findMinimumInSlices, findRoot, findRootInSlices } from "../src/index.js";
import type { MinimumProblem, RootProblem } from "../src/index.js";

const farthest = (x: Float64Array, exact: (i: number) => number): number =>
  Math.max(...x.map((value, i) => Math.abs(value - exact(i))));

function scalarRoot(f: (x: number) => number, guess: number): RootProblem {
  return { equations: (out, x) => out.fill(f(x[0])), guess: [guess] };
}

function scalarMinimum(f: (x: number) => number, slope: (x: number) => number, guess: number): MinimumProblem {
  return { value: (x) => f(x[0]), gradient: (out, x) => out.fill(slope(x[0])), guess: [guess] };
}

/** y'' + λ·exp(y) = 0 with y(0) = y(1) = 0, by central differences on 49 inner nodes. */
const bratu = (lambda: number): RootProblem => ({
  equations: (out, y) =>
    y.forEach((own, i) => (out[i] = ((y[i - 1] ?? 0) - 2 * own + (y[i + 1] ?? 0)) * 50 ** 2 + lambda * Math.exp(own))),
  guess: new Float64Array(49),
});

/** Rosenbrock's valley in each pair of variables, from his own start. Its minimum is 0, where all are 1. */
const rosenbrock = (length: number, scale = 1): MinimumProblem => ({
  value: (x) => scale * x.reduce((sum, a, i) => sum + (i % 2 ? 100 * (a - x[i - 1] ** 2) ** 2 : (1 - a) ** 2), 0),
  gradient(out, x) {
    for (let i = 0; i < length; i += 2) {
      out[i + 1] = scale * 200 * (x[i + 1] - x[i] ** 2);
      out[i] = scale * 2 * (x[i] - 1) - 2 * x[i] * out[i + 1];
    }
  },
  guess: Array.from({ length }, (_, i) => (i % 2 ? 1 : -1.2)),
});

describe("findRoot", () => {
  test("solves Bratu's problem, and calls the equations last at the root", () => {
    const { equations, guess } = bratu(1);
    const points: Float64Array[] = [];
    const result = findRoot({ equations: (out, y) => (points.push(y.slice()), equations(out, y)), guess });
    expect(result).toMatchObject({ status: "ok", evaluations: points.length, x: points.at(-1) });
    expect(Math.abs(result.x[24] - 0.1405392144)).toBeLessThan(1e-5); // the differences err by about h²/70
  });

  test("solves Rosenbrock's equations", () => {
    const result = findRoot({ equations: (out, [a, b]) => out.set([10 * (b - a * a), 1 - a]), guess: [-1.2, 1] });
    expect(result.status).toBe("ok");
    expect(farthest(result.x, () => 1)).toBeLessThan(3e-8); // the inverse Jacobian has the norm 2.2
  });

  test("shortens steps that overshoot or leave the domain", () => {
    expect(findRoot(scalarRoot(Math.atan, 10)).x[0]).toBeCloseTo(0, 7); // the tolerance
    expect(findRoot(scalarRoot(Math.log, 10)).x[0]).toBeCloseTo(1, 7);
    const line = scalarRoot((x) => x - 10, 0);
    expect(findRoot(line, { maxStep: 1, maxIterations: 3 })).toMatchObject({ status: "iteration-limit", residual: 7 });
    expect(findRoot(line, { maxStep: 1, maxSlowSteps: 2 })).toMatchObject({ status: "stalled", residual: 8 });
  });

  test("says when there is no root, or no value", () => {
    expect(findRoot(bratu(4)).status).toBe("stalled"); // the fold is at λ = 3.51
    expect(findRoot(scalarRoot(() => 1, 0))).toMatchObject({ status: "stalled", residual: 1 });
    expect(findRoot(scalarRoot(Math.log, -1))).toMatchObject({ status: "non-finite", evaluations: 1 });
  });
});

describe("findMinimum", () => {
  test.each([
    [2, 1],
    [2, 1e-12],
    [2, 1e12],
    [1000, 1],
  ])("follows Rosenbrock's valley in %s variables, scaled by %s", (length, scale) => {
    const result = findMinimum(rosenbrock(length, scale), { tolerance: 1e-6 * scale });
    expect(result.status).toBe("ok");
    expect(farthest(result.x, () => 1)).toBeLessThan(3e-6); // the least curvature is 0.4
    expect(result.evaluations).toBeLessThan(100); // steepest descent takes thousands
  });

  test("steps back from where the function has no value", () => {
    const result = findMinimum(
      scalarMinimum(
        (x) => 10 * x - Math.log(x),
        (x) => 10 - 1 / x,
        0.9,
      ),
    );
    expect(result.status).toBe("ok");
    expect(result.x[0]).toBeCloseTo(0.1, 7); // the tolerance, over a curvature of 100
  });

  test("says when there is no minimum, no value, or a wrong gradient", () => {
    const ramp = scalarMinimum(
      (x) => x,
      () => 1,
      0,
    );
    expect(findMinimum(ramp, { maxIterations: 20 }).status).toBe("iteration-limit");
    expect(findMinimum(ramp, { curvature: 1, leastDecrease: 9 })).toMatchObject({ status: "stalled", value: -8 });
    expect(findMinimum({ ...ramp, gradient: (out) => out.fill(-1) }).status).toBe("stalled");
    expect(findMinimum({ ...ramp, value: () => NaN }).status).toBe("non-finite");
    expect(findMinimum({ ...ramp, gradient: (out) => out.fill(NaN) }).status).toBe("non-finite");
  });
});

test("both find the centre of a convex function that was built around it", () => {
  const entry = fc.integer({ min: -20, max: 20 }).map((tenths) => tenths / 10);
  const row = fc.array(entry, { minLength: 5, maxLength: 5 });
  const property = fc.property(row, fc.array(row, { maxLength: 6 }), (centre, rows) => {
    // ½|d|² + Σ log cosh(row·d), for d = x − centre, has a curvature of at least 1: |d| is at most the gradient's norm.
    const along = (a: number[], x: Float64Array): number => a.reduce((sum, v, i) => sum + v * (x[i] - centre[i]), 0);
    const value = (x: Float64Array): number =>
      x.reduce((sum, v, i) => sum + (v - centre[i]) ** 2 / 2, 0) +
      rows.reduce((sum, a) => sum + Math.log(Math.cosh(along(a, x))), 0);
    const gradient = (out: Float64Array, x: Float64Array): void =>
      out.set(x.map((v, i) => rows.reduce((sum, a) => sum + a[i] * Math.tanh(along(a, x)), v - centre[i])));
    const guess = new Float64Array(5);
    expect(farthest(findMinimum({ value, gradient, guess }).x, (i) => centre[i])).toBeLessThan(1e-6);
    expect(farthest(findRoot({ equations: gradient, guess }).x, (i) => centre[i])).toBeLessThan(1e-8);
  });
  fc.assert(property, { seed: 1, numRuns: 100 });
});

test("the forms in slices pause, and return the same results", () => {
  for (const [slices, whole] of [
    [findRootInSlices(bratu(1)), findRoot(bratu(1))],
    [findMinimumInSlices(rosenbrock(2)), findMinimum(rosenbrock(2))],
  ] as const) {
    let [slice, pauses] = [slices.next(), 0];
    for (; !slice.done; slice = slices.next()) pauses++;
    expect(pauses).toBeGreaterThanOrEqual(whole.iterations);
    expect(slice.value).toEqual(whole);
  }
});

test("bad input throws", () => {
  expect(() => findRoot({ ...bratu(1), guess: 0 as never })).toThrow(/guess must be an array/);
  expect(() => findRoot(bratu(1), { tol: 1 } as never)).toThrow(/no option "tol"/);
  expect(() => findRoot(bratu(1), { differenceStep: 0 })).toThrow(/differenceStep must be positive/);
  expect(() => findMinimum({ ...rosenbrock(2), gradient: undefined as never })).toThrow(/gradient must be a function/);
  expect(() => findMinimum(rosenbrock(2), { maxIterations: 0.5 })).toThrow(/whole number/);
});
