import { assert, describe, expect, test } from "vitest";
import {
  type Grid1d,
  type LogEstimate,
  solveExit1d,
  solveExit2d,
  solveStationaryDensity1d,
  solveStationaryDensity2d,
  type StationarySolution,
} from "../src/index.js";

const axis = (min: number, max: number, nodes: number): Grid1d => ({ min, max, nodes });
const square = (half: number, nodes: number): { x: Grid1d; y: Grid1d } => ({
  x: axis(-half, half, nodes),
  y: axis(-half, half, nodes),
});

function at<Point extends number[]>(solution: StationarySolution<Point>, ...point: Point): LogEstimate {
  assert(solution.status === "ok");
  return solution.at(...point);
}

/** The claimed error holds the exact log, to rounding, and is below `most`, since a wide one proves nothing. */
function expectHolds({ logValue, error }: LogEstimate, exact: number, most: number): void {
  expect(Math.abs(logValue - exact)).toBeLessThan(error + 1e-8);
  expect(error).toBeLessThan(most);
}

describe("on the line", () => {
  test("a committor at e^-4000, with its boundaries between nodes", () => {
    const solution = solveExit1d({
      grid: axis(-0.013, 1.02, 101),
      coefficients: { drift: -4, diffusion: 1e-3 },
      stop: (x) => Math.max(-x, x - 1),
      logBoundary: (x) => (x > 1 ? 0 : -Infinity),
    });
    assert(solution.status === "ok");
    // u = exp(−8000(1 − x)), on which the fitted rates are exact but for the arm that the boundary cuts.
    expect(solution.at(0.5).logValue).toBeCloseTo(-4000, 6);
  });

  test("data that vanish at the likely end leave no trace of it", () => {
    const problem = { grid: axis(-0.013, 1.02, 101), coefficients: { drift: -40, diffusion: 1 } };
    const solution = solveExit1d({
      ...problem,
      stop: (x) => Math.max(-x, x - 1),
      logBoundary: (x) => Math.log(Math.abs(x)),
    });
    expect(at(solution, 0.2).logValue).toBeCloseTo(-64, 3);
  });

  test("a mean time of e^1250 follows Kramers' law", () => {
    const coefficients = { drift: (_: number, x: number) => x - x ** 3, diffusion: 0.02 ** 2 };
    const { logValue } = at(
      solveExit1d({ grid: axis(-1.3, 1, 2001), coefficients, stop: (x) => x - 0.9, logSource: 0 }),
      -1,
    );
    // The law's next term is 3e-4.
    expect(logValue).toBeCloseTo(1250 + Math.log(Math.PI * Math.SQRT2), 2);
  });

  test("a Laplace transform beside a reflecting end", () => {
    const problem = { grid: axis(0, 2, 101), coefficients: { diffusion: 1 }, logBoundary: 0, discount: 2 };
    const solution = solveExit1d({ ...problem, stop: (x) => x - 1.77 });
    for (const x of [0, 0.503, 1.765])
      expectHolds(at(solution, x), Math.log(Math.cosh(2 * x) / Math.cosh(3.54)), 0.005);
  });

  test("a layer that is thinner than a cell shows in the error", () => {
    const problem = { grid: axis(0, 1, 21), coefficients: { drift: 500, diffusion: 1 }, logBoundary: 0, discount: 1 };
    const solution = solveExit1d({ ...problem, stop: (x) => -x, logSource: -9 });
    expectHolds(at(solution, 0.002), Math.log(Math.exp(-2) + 0.86 * Math.exp(-9)), 20);
  });

  test("the square-root process has a gamma density", () => {
    const coefficients = { drift: (_: number, x: number) => 3 - x, diffusion: (_: number, x: number) => 2 * x };
    const solution = solveStationaryDensity1d({ grid: axis(0, 60, 2001), coefficients });
    for (const x of [1, 3, 50]) expectHolds(at(solution, x), 2 * Math.log(x) - x - Math.LN2, 0.02);
  });
});

describe("in the plane", () => {
  test("the committor of an annulus converges at second order", () => {
    const misses = [33, 65].map((nodes) => {
      const solution = solveExit2d({
        grid: square(2, nodes),
        coefficients: { diffusionXX: 1, diffusionYY: 1 },
        stop: (x, y) => Math.max(0.53 - Math.hypot(x, y), Math.hypot(x, y) - 1.9),
        logBoundary: (x, y) => (Math.hypot(x, y) > 1 ? 0 : -Infinity),
      });
      assert(solution.status === "ok");
      const exact = Math.log(Math.log(1 / 0.53) / Math.log(1.9 / 0.53));
      expectHolds(solution.at(0.6, 0.8), exact, 0.05);
      return Math.abs(solution.logValues[0.75 * (nodes - 1) * nodes + (nodes - 1) / 2] - exact);
    });
    expect(misses[0] / misses[1]).toBeGreaterThan(3);
  });

  test("strongly correlated noise leaves a disc in the mean time (1 − r²) / trace a", () => {
    const coefficients = { diffusionXX: 1, diffusionYY: 2, diffusionXY: -1.35 };
    const solution = solveExit2d({
      grid: square(1.1, 25),
      coefficients,
      stop: (x, y) => x * x + y * y - 1,
      logSource: 0,
    });
    expectHolds(at(solution, 0.7, 0.7), Math.log(0.02 / 3), 0.01);
  });

  test("a rotating drift with correlated noise has the Gaussian density of Lyapunov's equation", () => {
    // b = Ax with A = [−1, 1; 0, −1], and the covariance 0.1·I, so a = −0.1·(A + Aᵀ).
    const solution = solveStationaryDensity2d({
      grid: square(1.6, 57),
      coefficients: {
        driftX: (_, x, y) => y - x,
        driftY: (_, x, y) => -y,
        diffusionXX: 0.2,
        diffusionYY: 0.2,
        diffusionXY: -0.1,
      },
    });
    expectHolds(at(solution, 0.6, -0.3), -2.25 - Math.log(0.2 * Math.PI), 0.1);
  });

  test("an underdamped Josephson junction, whose phase has no noise", () => {
    const solution = solveExit2d({
      grid: { x: axis(-1.1, 4, 161), y: axis(-1.3, 1.5, 65) },
      coefficients: { driftX: (_, x, v) => v, driftY: (_, x, v) => 0.5 - Math.sin(x) - 0.3 * v, diffusionYY: 0.027 },
      stop: (x) => x - 4,
      logSource: 0,
    });
    // From Kramers' equation by fifth-order differences. The grid's own value is nearer than the error that it claims.
    const exact = 7.51344 * Math.LN10;
    expectHolds(at(solution, Math.PI / 6, 0), exact, 3);
    assert(solution.status === "ok");
    expect(Math.abs(solution.logValues[51 * 65 + 30] - exact)).toBeLessThan(0.6);
  });
});

describe("trouble", () => {
  const line = { grid: axis(-1, 1, 21), coefficients: { diffusion: 1 }, stop: (x: number) => x - 0.9, logSource: 0 };

  test("numerical trouble is a status", () => {
    expect(solveExit1d({ ...line, stop: (x) => x - 2 }).status).toBe("trapped");
    expect(solveExit1d({ ...line, stop: () => 1 }).status).toBe("empty-data");
    expect(solveExit1d({ ...line, stop: (x) => 1e-3 - Math.abs(x - 0.33) }).status).toBe("unresolved");
    const coefficients = { drift: (_: number, x: number) => Math.sqrt(x), diffusion: 1 };
    expect(solveExit1d({ ...line, coefficients }).status).toBe("non-finite-coefficients");
    expect(solveStationaryDensity1d({ grid: line.grid, coefficients: { diffusion: 0 } }).status).toBe("trapped");
  });

  test("bad input is refused with its cure", () => {
    expect(() => solveExit1d({ ...line, discount: -1 })).toThrow(/discount is -1 .* at least 0/);
    expect(() => solveExit1d({ ...line, logSource: undefined })).toThrow(/Give logBoundary/);
    expect(() => solveExit1d({ ...line, stop: () => NaN })).toThrow(/stop is NaN/);
    expect(() => solveExit1d({ ...line, grid: axis(0, 1, 5) })).toThrow(/at least 9/);
    expect(() => solveStationaryDensity1d(line)).toThrow(/problem.stop is unknown/);
    expect(() => at(solveExit1d(line), 2)).toThrow(/off the grid/);
    const coefficients = { diffusionXX: 1, diffusionYY: 1, diffusionXY: 2 };
    expect(() => solveStationaryDensity2d({ grid: square(1, 9), coefficients })).toThrow(/positive semidefinite/);
  });
});
