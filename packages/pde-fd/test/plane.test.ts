import { describe, expect, test } from "vitest";
import {
  gradient2d,
  type Grid2d,
  type HjbProblem2d,
  interpolant2d,
  solveHjb2d,
  solveHjb2dInSlices,
} from "../src/index.js";
import { expectSecondOrder, logGaussian, logTail } from "./exact.js";

type Box = readonly [xMin: number, xMax: number, yMin: number, yMax: number];
type Equation = Pick<HjbProblem2d, "coefficients" | "logTerminal">;

function gridOf([xMin, xMax, yMin, yMax]: Box, nodes: number): Grid2d {
  return { x: { min: xMin, max: xMax, nodes }, y: { min: yMin, max: yMax, nodes } };
}

function indicator(holds: (x: number, y: number) => boolean): Equation["logTerminal"] {
  return (x, y) => (holds(x, y) ? 0 : -Infinity);
}

/** V(0, x, 0) for the horizon 1. */
function valueAt(x: number, grid: HjbProblem2d["grid"], steps: number, equation: Equation): number {
  const { status, grids, logValues } = solveHjb2d({ grid, times: { end: 1, steps }, ...equation });
  expect(status).toBe("ok");
  expect(logValues.every((level) => level.every(Number.isFinite))).toBe(true);
  return interpolant2d(grids[0], logValues[0])(x, 0);
}

const INDEPENDENT = { diffusionXX: 1, diffusionYY: 1 };
const KINETIC = { driftX: (_t: number, _x: number, y: number) => y, diffusionYY: 1 };
const beyond10 = indicator((x, y) => x + y > 10);

describe("events", () => {
  // The blur adds a variance of 0.3 cells² to each coordinate, and so 0.15·|cell·∇V|² to V: at most 0.15 on these grids.
  test.each<[string, Box, Equation, number]>([
    [
      "a ring",
      [-7, 7, -7, 7],
      { coefficients: INDEPENDENT, logTerminal: indicator((x, y) => x * x + y * y > 25) },
      -12.5,
    ],
    [
      "a corner",
      [-3, 7, -3, 7],
      { coefficients: INDEPENDENT, logTerminal: indicator((x, y) => x > 4 && y > 3) },
      logTail(4) + logTail(3),
    ],
    [
      "correlated noise",
      [-4, 9, -4, 9],
      { coefficients: { ...INDEPENDENT, diffusionXY: 0.5 }, logTerminal: beyond10 },
      logTail(10 / Math.sqrt(3)),
    ],
    [
      "noise of rank one",
      [-4, 9, -4, 9],
      { coefficients: { diffusionXX: 1, diffusionXY: 0.7, diffusionYY: 0.49 }, logTerminal: beyond10 },
      logTail(10 / 1.7),
    ],
    [
      "an integrated Brownian motion",
      [-1, 4.5, -4, 13],
      { coefficients: KINETIC, logTerminal: indicator((x) => x > 3) },
      logTail(3 * Math.sqrt(3)),
    ],
  ])("%s", (_, box, equation, exact) => {
    expect(Math.abs(valueAt(0, gridOf(box, 80), 24, equation) - exact)).toBeLessThan(0.15);
  });

  test("a strip of a tenth of a cell", () => {
    const equation = { coefficients: INDEPENDENT, logTerminal: indicator((x) => x > 4 && x < 4.01) };
    const error = valueAt(0, gridOf([-3, 7, -4, 4], 80), 24, equation) - logGaussian(4.005, 0, 1) - Math.log(0.01);
    // Its mass moves to a node, by up to half a cell, where V's slope is 4.
    expect(Math.abs(error)).toBeLessThan(0.5 * (10 / 79) * 4);
  });

  test("the error is of second order in the cell", () => {
    const equation = { coefficients: { ...INDEPENDENT, diffusionXY: 0.5 }, logTerminal: beyond10 };
    const errors = [21, 41, 81].map((nodes) => valueAt(0, gridOf([-4, 9, -4, 9], nodes), 16, equation));
    expectSecondOrder(errors.map((value) => value - logTail(10 / Math.sqrt(3))));
  });

  test("a grid that follows the paths reaches e^−805", () => {
    const times = [0, ...Array.from({ length: 50 }, (_, k) => 1 - 0.8 ** (k + 1)), 1];
    const grid = (t: number): Grid2d => {
      const half = 0.15 + 6 * Math.sqrt(1 - t) + 10 * (1 - t);
      return { ...gridOf([40 * t - half, 40 * t + half, -6, 6], 48), shear: 0.5 };
    };
    const { grids, logValues } = solveHjb2d({
      grid,
      times,
      coefficients: INDEPENDENT,
      logTerminal: indicator((x) => x > 40),
    });
    // A factor of 1.6 in a probability of 1e-349.
    expect(Math.abs(interpolant2d(grids[0], logValues[0])(0, 0) - logTail(40))).toBeLessThan(0.5);
    // On the grid's middle column, V is near −(40 − x)²/2 − log(40 − x).
    const [byX, byY] = gradient2d(grids[0], logValues[0]).map(
      (slopes) => 0.5 * (slopes[23 * 48 + 24] + slopes[24 * 48 + 24]),
    );
    expect(byX).toBeCloseTo(40.025, 1);
    expect(byY).toBeCloseTo(0, 1);
  });
});

describe("the order in time", () => {
  const orders = (box: Box, x: number, equation: Equation, exact: number): number[] =>
    [8, 16, 32].map((steps) => valueAt(x, gridOf(box, 48), steps, equation) - exact);

  test("is 2 with degenerate noise, at e^−3750", () => {
    const equation = { coefficients: KINETIC, logTerminal: (x: number) => logGaussian(100, x, 1) };
    expectSecondOrder(orders([-5, 45, -10, 70], 0, equation, logGaussian(100, 0, 4 / 3)));
  });

  test("is 2 with coefficients that depend on time", () => {
    const coefficients = { driftX: (t: number) => 3 * t * t, diffusionXX: Math.exp, diffusionXY: 0.5, diffusionYY: 1 };
    const equation = { coefficients, logTerminal: (x: number, y: number) => logGaussian(30, x + y, 1) };
    expectSecondOrder(orders([-10, 30, -10, 25], 0, equation, logGaussian(30, 1, Math.E + 2)));
  });

  test("is 1 where the noise depends on the state", () => {
    const coefficients = { diffusionXX: (_: number, x: number) => 0.09 * x * x, diffusionYY: 1 };
    const logTerminal = (x: number, y: number): number => y + logGaussian(2, Math.log(x), 0.09);
    const errors = orders([0.3, 8, -4, 6], 1, { coefficients, logTerminal }, 0.5 + logGaussian(2, -0.045, 0.18));
    // Within 0.3 for the terms of higher order.
    for (const k of [0, 1]) expect(Math.abs(Math.log2(errors[k] / errors[k + 1]) - 1)).toBeLessThan(0.3);
  });
});

describe("trouble", () => {
  const plain: HjbProblem2d = {
    grid: gridOf([-1, 1, -1, 1], 9),
    times: { end: 1, steps: 4 },
    coefficients: INDEPENDENT,
    logTerminal: (x) => x,
  };

  test("has a status, and the levels so far", () => {
    expect(solveHjb2d({ ...plain, logTerminal: () => -Infinity }).status).toBe("empty-data");
    const failed = solveHjb2d({ ...plain, times: [0, 0.5, 1], coefficients: { driftX: (t) => Math.sqrt(t - 0.4) } });
    expect([failed.status, [...failed.times], failed.logValues.length]).toEqual([
      "non-finite-coefficients",
      [0.5, 1],
      2,
    ]);
  });

  test.each<[Partial<HjbProblem2d>, RegExp]>([
    [{ grid: gridOf([-1, 1, -1, 1], 1001) }, /too many/],
    [{ times: { end: 1, steps: 1e12 } }, /too many/],
    [{ grid: (t) => gridOf([-1, 1, -1, 1], t < 1 ? 5 : 9) }, /other numbers of nodes/],
    [{ coefficients: { ...INDEPENDENT, diffusionXY: 2 } }, /no covariance/],
    [{ coefficients: { drift: 1 } as never }, /drift is unknown. Did you mean driftX/],
    [{ logTerminal: () => NaN }, /logTerminal is NaN/],
  ])("bad input %# throws", (change, message) => {
    expect(() => solveHjb2d({ ...plain, ...change })).toThrow(message);
  });

  test("the sliced form pauses at every step", () => {
    expect([...solveHjb2dInSlices(plain)].length).toBeGreaterThanOrEqual(4);
  });
});
