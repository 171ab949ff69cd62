import { describe, expect, test } from "vitest";
import { gradient1d, interpolate1d, solveBackward1d, solveFokkerPlanck1d, solveHjb1d } from "../src/index.js";
import { worst } from "./exact.js";

const grid = { min: -2, max: 2, nodes: 21 };
const base = { grid, times: { end: 1, steps: 4 }, coefficients: { diffusion: 1 } };
const solvers = [
  { name: "backward", solve: (change: object) => solveBackward1d({ ...base, terminal: Math.sin, ...change }) },
  { name: "HJB", solve: (change: object) => solveHjb1d({ ...base, logTerminal: (x) => x, ...change }) },
  {
    name: "Fokker–Planck",
    solve: (change: object) => solveFokkerPlanck1d({ ...base, initial: { pointMass: 0 }, ...change }),
  },
];
const [backward, hjb, forward] = solvers.map(({ solve }) => solve);

describe.each(solvers)("$name", ({ solve }) => {
  test.each([
    [{ grid: { ...grid, nodes: 2 } }, /at least 3/],
    [{ grid: { ...grid, max: -2 } }, /grid.min < grid.max/],
    [{ grid: { min: 1e15, max: 1e15 + 1, nodes: 21 } }, /Shift x/],
    [{ times: 100 }, /Give { end, steps }/],
    [{ times: { end: 1, steps: 0.5 } }, /whole number/],
    [{ times: { end: 0, steps: 5 } }, /times.start < times.end/],
    [{ times: [0] }, /the first and the last/],
    [{ times: [0, 1, 1] }, /each greater/],
    [{ coefficients: { drift: 1 } }, /no diffusion/],
    [{ coefficients: { diffusion: 1, drfit: 1 } }, /drfit is unknown/],
    [{ coefficients: { diffusion: "1" } }, /Give a number/],
    [{ coefficients: { diffusion: -1 } }, /not σ/],
  ])("refuses %j", (change, message) => expect(() => solve(change)).toThrow(message));

  test("calls back once per level", () => {
    const seen: number[] = [];
    const coefficients = (t: number, _: Float64Array, out: { diffusion: Float64Array }): void => {
      seen.push(t);
      out.diffusion.fill(1);
    };
    const { times } = solve({ coefficients });
    expect(seen.sort((p, q) => p - q)).toEqual([...times]);
  });

  test("keeps the levels before a coefficient turns NaN", () => {
    const drift = (t: number): number => (t === 0.5 ? NaN : 0);
    const solution = solve({ times: [0, 0.25, 0.5, 0.75, 1], coefficients: { diffusion: 1, drift } });
    expect(solution).toMatchObject({
      status: "non-finite-coefficients",
      message: expect.stringMatching(/drift is NaN at t = 0.5/),
    });
    expect(solution.times).toHaveLength(2);
  });

  test("takes levels of very unequal lengths", () => {
    expect(solve({ times: [0, 1e-30, 1e-9, 0.5, 0.5 + 1e-15, 1 - 1e-12, 1] }).status).toBe("ok");
  });
});

test("bad data are refused", () => {
  expect(() => hjb({ logTerminal: Math.log })).toThrow(/NaN at x = -2. Give the log of an absolute value/);
  expect(() => hjb({ logTerminal: [0, 0] })).toThrow(/2 entries for 21 nodes/);
  expect(() => hjb({ breakpoints: [NaN] })).toThrow(/finite values of x/);
  expect(() => backward({ terminal: () => -Infinity })).toThrow(/Give finite numbers/);
  expect(() => forward({ initial: { pointMass: 3 } })).toThrow(/inside the grid/);
  expect(() => forward({ initial: {} })).toThrow(/either/);
  expect(() => forward({ coefficients: { diffusion: 1, potential: 1 } })).toThrow(/no potential/);
});

test("data that are zero everywhere are reported", () => {
  expect(hjb({ logTerminal: () => -Infinity }).status).toBe("empty-data");
  expect(forward({ initial: { logDensity: () => -Infinity } }).status).toBe("empty-data");
});

test("overflow is reported", () => {
  expect(backward({ coefficients: { diffusion: 1, potential: 1000 } }).status).toBe("diverged");
  expect(hjb({ logTerminal: (x: number) => 1e200 * x }).status).toBe("diverged");
});

test("interpolation and gradient are exact on a parabola", () => {
  const x = Array.from({ length: 21 }, (_, i) => -2 + 0.2 * i);
  const values = x.map((point) => (point - 0.33) ** 2);
  // Rounding.
  expect(worst(gradient1d(grid, values), (slope, i) => slope - 2 * (x[i] - 0.33))).toBeLessThan(1e-12);
  expect(worst([-1.95, 0.3, 1.99], (point) => interpolate1d(grid, values, point) - (point - 0.33) ** 2)).toBeLessThan(
    1e-12,
  );
});

test("the gradient is finite beside −Infinity", () => {
  expect([...gradient1d({ min: 0, max: 3, nodes: 4 }, [-Infinity, -Infinity, 1, 3])]).toEqual([0, 0, 2, 2]);
});
