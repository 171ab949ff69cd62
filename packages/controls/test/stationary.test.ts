import { parseProblem } from "@girsanov/model";
import type { ProblemFile } from "@girsanov/model/formula";
import { type Axis, complete } from "@girsanov/sde";
import { assert, expect, test } from "vitest";
import { type StationaryGrid, stationaryGrid, stationaryRefusal } from "../src/internal.js";
import { linearAt } from "../src/math/numbers.js";

function line(x: number | string, dx: string, until: string, expectation: string): ProblemFile {
  return { initial: { x }, dynamics: { dx }, until, expectation };
}

/** The grid, from a box that holds little more than the start. */
function gridOf(file: ProblemFile, ...box: number[][]): StationaryGrid {
  const grid = complete(
    stationaryGrid(
      parseProblem(file),
      box.map(([min, max]) => ({ min, max })),
    ),
  );
  assert(grid);
  return grid;
}

function read({ min, max, points }: Axis, values: ArrayLike<number>, x: number): number {
  return linearAt(values, ((x - min) / (max - min)) * (points - 1));
}

/** E∫f dt from `start` up to `end`, with a reflecting `floor`, by the midpoint rule on the double integral. */
function meanTime(
  b: (x: number) => number,
  a: (x: number) => number,
  [floor, start, end]: number[],
  f: (x: number) => number = () => 1,
): number {
  const h = (end - floor) / 50_000;
  let [inner, total] = [0, 0];
  for (let x = floor + h / 2; x < end; x += h) {
    const [decay, gain] = [Math.exp((-b(x) / a(x)) * h), (f(x) * h) / a(x)];
    inner = inner * decay + gain;
    if (x > start) total += inner * h;
    inner = (inner + gain) * decay;
  }
  return total;
}

function expectPredicts(grid: StationaryGrid, exact: number, most: number): void {
  const prediction = complete(grid.predict());
  assert(prediction);
  expect(Math.abs(prediction.log10 - Math.log10(exact))).toBeLessThan(Math.log10(prediction.within));
  expect(prediction.within).toBeLessThan(most);
}

const RUIN = line(20, "0.5 * dt + dW", "x < 0", "x < 0");

test.each<[string, ProblemFile, number[], number]>([
  ["ruin, where most paths escape", RUIN, [17, 500], Math.exp(-20)],
  ["ruin, from paths that ran far away", RUIN, [17, 1e200], Math.exp(-20)],
  ["ruin from a random start", { ...RUIN, initial: { x: "normal(20, 2)" } }, [12, 90], Math.exp(-18)],
  ["a Laplace transform", line(0, "dW", "x > 10", "3 * exp(-2 * t)"), [-3, 3], 3 * Math.exp(-20)],
  ["geometric Brownian motion", line(1, "-0.1 * x * dt + 0.2 * x * dW", "x > 100", "x > 100"), [1e-9, 2], 1e-12],
  [
    "a branching process, which dies at 0",
    line(1, "-x * dt + sqrt(max(x, 0)) * dW", "x > 10", "1"),
    [-0.1, 3],
    Math.expm1(2) / Math.expm1(20),
  ],
  ["a Bessel process", line(1, "dt / x + dW", "x > 3", "t"), [0.5, 2], 8 / 3],
  ["a square-root process that often touches 0", line(1, "0.05 * dt + sqrt(x) * dW", "x > 3", "t"), [0, 2], 40],
  [
    "a deeper well behind the start",
    line(0, "-x * (x + 3) * (x + 9) / 27 * dt + 0.3 * dW", "x > 1", "t"),
    [-0.5, 0.5],
    meanTime(
      (x) => (-x * (x + 3) * (x + 9)) / 27,
      () => 0.09,
      [-12, 0, 1],
    ),
  ],
  [
    "an occupation time before a thin band",
    line(0, "-x * dt + 0.3 * dW", "x > 1 and x < 1.0001", "2 + t / 100 + integral(x > 0.2)"),
    [-0.5, 0.5],
    2 +
      meanTime(
        (x) => -x,
        () => 0.09,
        [-3, 0, 1],
        (x) => 0.01 + Number(x > 0.2),
      ),
  ],
])("it predicts %s to a fiftieth", (_, file, box, exact) => expectPredicts(gridOf(file, box), exact, 1.02));

test("it predicts the Maier–Stein switching time", () => {
  const dynamics = {
    dx: "(x - x^3 - 10 * x * y^2) * dt + sqrt(0.02) * dW1",
    dy: "-(1 + x^2) * y * dt + sqrt(0.02) * dW2",
  };
  const file = { initial: { x: -1, y: 0 }, dynamics, until: "x > 0.5", expectation: "t" };
  // From a sparse elliptic solve at three resolutions.
  expectPredicts(gridOf(file, [-1.2, -0.8], [-0.2, 0.2]), 10 ** 7.46781, 1.5);
});

test.each([
  ["a drift away from the boundary", line(0, "-0.25 * dt + dW", "x > 1", "t")],
  ["a mean that is infinite without a drift", line(0, "dW", "x > 1", "t")],
  ["an escape over a far barrier", line(0, "(-x - x^2 / 3) * dt + 0.3 * dW", "x > 1", "t")],
  ["an observable of both signs", line(0, "dW", "abs(x) > 1", "t - 1")],
  ["a deadline", line(0, "dW", "abs(x) > 1", "t < 1")],
])("it predicts nothing for %s", (_, file) => expect(complete(gridOf(file, [-0.5, 0.5]).predict())).toBeUndefined());

test("it predicts nothing where paths slide along the edge of a simplex", () => {
  const dynamics = {
    dx: "sqrt(x * (1 - x)) * dW1",
    dy: "-y * sqrt(x / (1 - x)) * dW1 + sqrt(y * (1 - x - y) / (1 - x)) * dW2",
  };
  const file = { initial: { x: 0.2, y: 0.3 }, dynamics, until: "x > 0.9 or x < 0.05", probability: "x > 0.5" };
  expect(complete(gridOf(file, [0, 0.9], [0, 0.9]).predict())).toBeUndefined();
});

test("a state that never moves does not collapse the grid", () => {
  const dynamics = { dx: "y * dW", dy: "0 * dt" };
  const file = { initial: { x: 0, y: 2 }, dynamics, until: "abs(x) > 1", expectation: "t" };
  expectPredicts(gridOf(file, [-1, 1], [2, 2]), 0.25, 1.5);
});

test("its tables match closed forms, and are finite past the boundary", () => {
  const problem = parseProblem(line(0, "dW", "abs(x) > 1", "x > 0"));
  const grid = gridOf(problem.file, [-1, 1]);
  const { logStopped, logPayoff, logTime } = complete(grid.solve(2, problem.observable.formula));
  const stopped = Math.cosh(0.6) / Math.cosh(2);
  expect(read(grid.axes[0], logStopped, 0.3)).toBeCloseTo(Math.log(stopped), 4);
  expect(read(grid.axes[0], logPayoff, 0.3)).toBeCloseTo(Math.log(Math.sinh(2.6) / Math.sinh(4)), 4);
  expect(read(grid.axes[0], logTime, 0.3)).toBeCloseTo(Math.log((1 - stopped) / 2), 4);
  expect([...logStopped, ...logPayoff, ...logTime].every(Number.isFinite)).toBe(true);
});

test("its control is that of the committor plus half of its value at the start", () => {
  const problem = parseProblem(line(0.1, "dW", "x < 0 or x > 1", "x > 1"));
  const control = complete(gridOf(problem.file, [0, 0.5]).control());
  assert(control?.tables);
  const [{ axes, values }] = Object.values(control.tables);
  // u = 0.05 + 0.95x. At 0 the nearest difference is a cell away, which is 1% of the scale.
  for (const x of [0, 0.1, 0.9]) expect(read(axes[0], values, x) * (0.05 / 0.95 + x)).toBeCloseTo(1, 1);
});

test("it refuses what has no stationary equation", () => {
  const refusal = (change: Partial<ProblemFile>): string | undefined =>
    stationaryRefusal(parseProblem({ ...RUIN, ...change }));
  expect(refusal({})).toBeUndefined();
  expect(refusal({ until: undefined, horizon: 1 })).toMatch(/needs `until`/);
  expect(refusal({ dynamics: { dx: "t * dt + dW" } })).toMatch(/dynamics depend on time/);
  expect(refusal({ dynamics: { dx: "mean(x) * dt + dW" }, horizon: 1 })).toMatch(/population/);
  expect(refusal({ until: "x < t" })).toMatch(/`until` depends/);
  expect(refusal({ until: "integral(x) > 1" })).toMatch(/`until` depends/);
  expect(refusal({ until: "ever(x < 0) and ever(x > 30)" })).toMatch(/`until` depends/);
});
