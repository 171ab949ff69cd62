import fc from "fast-check";
import { expect, test } from "vitest";
import { solveBvp, solveIvp, type BvpProblem } from "../src/index.js";
import { errorOf, linspace, upperBratu } from "./problems.js";

const RUNS = { seed: 3, numRuns: 40 };
const between = (min: number, max: number): fc.Arbitrary<number> =>
  fc.integer({ min: 0, max: 1000 }).map((i) => min + ((max - min) * i) / 1000);
const list = (length: number): fc.Arbitrary<number[]> =>
  fc.array(between(-1, 1), { minLength: length, maxLength: length });
const dot = (matrix: number[], row: number, y: ArrayLike<number>): number =>
  [0, 1, 2].reduce((sum, j) => sum + matrix[3 * row + j] * y[j], 0);

test("a cubic is found to rounding, on any mesh and with conditions of any kind in any order", () => {
  const ends = fc.array(fc.constantFrom([1, 0], [0, 1], [0.5, 0.5]), { minLength: 3, maxLength: 3 });
  const order = fc.shuffledSubarray([0, 1, 2], { minLength: 3 });
  const inner = fc.uniqueArray(between(0.01, 0.99), { maxLength: 12 });
  const property = fc.property(list(9), list(9), ends, order, inner, (matrix, terms, weights, rows, points) => {
    const cubic = (x: number): number[] => [0, 1, 2].map((i) => dot(terms, i, [1, x, x ** 3]));
    const problem: BvpProblem = {
      equations(out, x, y) {
        // So weak a coupling leaves the problem well posed, whichever ends the conditions use.
        const miss = cubic(x).map((value, j) => 0.2 * (y[j] - value));
        for (const i of rows) out[i] = dot(terms, i, [0, 1, 3 * x * x]) + dot(matrix, i, miss);
      },
      boundary: (out, ya, yb) =>
        out.set(rows.map((j) => weights[j][0] * (ya[j] - cubic(0)[j]) + weights[j][1] * (yb[j] - cubic(1)[j]))),
      mesh: [0, ...points.sort((a, b) => a - b), 1],
      guess: [0, 0, 0],
    };
    const result = solveBvp(problem, { tolerance: 1e-11 });
    expect(result).toMatchObject({ status: "ok", meshes: 1 });
    cubic(0.37).forEach((value, j) => expect(result.at(0.37)[j]).toBeCloseTo(value, 10));
  });
  fc.assert(property, RUNS);
});

test("the units of x and of each component change neither the accuracy nor the mesh", () => {
  const usual = solveBvp(upperBratu.problem);
  const unit = between(-7, 12).map((power) => 10 ** power);
  const property = fc.property(unit, unit, unit, (length, first, second) => {
    const result = solveBvp({
      equations: (out, x, y) =>
        out.set([(first * y[1]) / second / length, (-second * Math.exp(y[0] / first)) / length]),
      boundary: (out, ya, yb) => out.set([ya[0], yb[0]]),
      mesh: linspace(0, length, 11),
      guess: [3 * first, 0],
    });
    expect(result.status).toBe("ok");
    expect(errorOf(result, (x: number) => first * upperBratu.exact(x / length))).toBeLessThan(1e-6);
    // Newton's method stops at slightly different points, which can cost or save one pass of splitting.
    expect(Math.abs(result.mesh.length / usual.mesh.length - 1)).toBeLessThan(0.15);
  });
  fc.assert(property, RUNS);
});

test("conditions at one end give the solution of the initial value problem, which can be retraced", () => {
  const property = fc.property(list(9), list(3), (matrix, initial) => {
    const equations = (out: Float64Array, t: number, y: Float64Array): void =>
      y.forEach((_, i) => (out[i] = Math.sin(t + dot(matrix, i, y))));
    const forward = solveIvp({ equations, from: 0, to: 1, initial });
    const backward = solveIvp({ equations, from: 1, to: 0, initial: forward.at(1) });
    const boundary: BvpProblem["boundary"] = (out, ya) => out.set(ya.map((value, j) => value - initial[j]));
    const collocated = solveBvp({ equations, boundary, mesh: linspace(0, 1, 5), guess: initial }, { tolerance: 1e-8 });
    // Errors of 1e-8 grow by exp(3) at most.
    for (const other of [backward, collocated]) {
      forward.at(0.3).forEach((value, j) => expect(other.at(0.3)[j]).toBeCloseTo(value, 6));
    }
  });
  fc.assert(property, RUNS);
});
