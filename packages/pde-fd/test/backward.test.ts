import { expect, test } from "vitest";
import { interpolate1d, solveBackward1d, solveHjb1d } from "../src/index.js";
import { expectSecondOrder, logTail, ouVariance, worst } from "./exact.js";

/** dX = −X dt + dW with c = cos t, from sin x. */
function sineError(nodes: number, steps: number): number {
  const { x, values } = solveBackward1d({
    grid: { min: -6, max: 6, nodes },
    times: { end: 1, steps },
    coefficients: { drift: (_, x) => -x, diffusion: 1, potential: (t) => Math.cos(t) },
    terminal: Math.sin,
  });
  const exact = (x: number): number => Math.sin(x / Math.E) * Math.exp(Math.sin(1) - ouVariance(1, 1) / 2);
  return worst(values[0], (value, i) => (Math.abs(x[i]) < 2.01 ? value - exact(x[i]) : 0));
}

test("second order in space", () => expectSecondOrder([121, 241, 481].map((nodes) => sineError(nodes, 2000))));
test("second order in time", () => expectSecondOrder([20, 40, 80].map((steps) => sineError(4001, steps))));

test("second order from a jump between nodes", () => {
  const error = (scale: number): number => {
    const { x, values } = solveBackward1d({
      grid: { min: -8, max: 8, nodes: 100 * scale + 1 },
      times: { end: 1, steps: 25 * scale },
      coefficients: { diffusion: 1 },
      terminal: (x) => Math.sign(x - 0.3137),
    });
    return worst(values[0], (value, i) => value - (2 * Math.exp(logTail(0.3137 - x[i])) - 1));
  };
  expectSecondOrder([1, 2, 4].map(error));
});

test("a straight line is exact, through inflow edges and long steps", () => {
  const { x, values } = solveBackward1d({
    grid: { min: -1, max: 1, nodes: 21 },
    times: { end: 1, steps: 5 },
    coefficients: { drift: 4, diffusion: 0.3, potential: 7 },
    terminal: (x) => x,
  });
  expect(worst(values[0], (value, i) => value / Math.exp(7) - (x[i] + 4))).toBeLessThan(1e-10); // rounding
});

test("it and the HJB solver both give the Cameron–Martin formula", () => {
  const grid = { min: -6, max: 6, nodes: 601 };
  const potential = (_: number, x: number): number => -0.5 * x * x;
  const problem = { grid, times: { end: 1, steps: 100 }, coefficients: { diffusion: 1, potential } };
  const exact = -0.5 * Math.tanh(1) - 0.5 * Math.log(Math.cosh(1));
  const linear = Math.log(interpolate1d(grid, solveBackward1d({ ...problem, terminal: () => 1 }).values[0], 1));
  const inLogs = interpolate1d(grid, solveHjb1d({ ...problem, logTerminal: () => 0 }).logValues[0], 1);
  // dx² + dt² = 5e-4.
  expect(Math.abs(linear - exact)).toBeLessThan(5e-4);
  expect(Math.abs(inLogs - exact)).toBeLessThan(5e-4);
});
