import { describe, expect, test } from "vitest";
import {
  gradient1d,
  interpolate1d,
  solveBackward1d,
  solveBarriers1d,
  solveFokkerPlanck1d,
  solveHjb1d,
  solveHjb2d,
} from "../src/index.js";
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
    [{ boundaries: { left: "absorbing" } }, /problem.boundaries is unknown. Did you mean boundary\?/],
    [{ scheme: "implicit" }, /problem.scheme is unknown. Remove it; the keys are grid, times, coefficients/],
    [{ barriers: [{ below: 0 }] }, /problem.barriers is unknown/],
    [{ grid: { ...grid, periodic: true } }, /grid.periodic is unknown/],
    [{ times: { strat: 0.5, end: 1, steps: 4 } }, /times.strat is unknown. Did you mean start\?/],
    [{ boundary: "absorbing" }, /Give { left, right }/],
    [{ boundary: { lower: "absorbing" } }, /boundary.lower is unknown. Remove it; the keys are left, right/],
    [{ boundary: { left: "periodic" } }, /boundary.left is "periodic". Give "absorbing"/],
    [{ boundary: { left: { value: 1, slope: 0 } } }, /boundary.left.slope is unknown/],
    [{ boundary: { left: { value: 1, logValue: 0 } } }, /must name one value/],
    [{ boundary: { right: { value: () => NaN } } }, /boundary.right is NaN at t = /],
    [{ coefficients: { diffusion: "1" } }, /Give a number/],
    [{ coefficients: { diffusion: -1 } }, /not σ/],
  ])("refuses %j", (change, message) => expect(() => solve(change)).toThrow(message));

  test("takes another solver's data, a solution's fields, and keys that are undefined", () => {
    const times = [0, 0.5, 1];
    const plain = solve({ times });
    const data = { terminal: Math.sin, logTerminal: (x: number) => x, initial: { pointMass: 0 }, breakpoints: [] };
    const others = Object.assign({}, ...solvers.map((other) => other.solve({ times }))) as object;
    expect(solve({ ...others, ...data, boundary: undefined, label: undefined })).toEqual(plain);
    expect(solve({ times, boundary: {} })).toEqual(plain);
  });

  test("lets an instance of a class have its own fields, but no misspelt key", () => {
    class Times {
      readonly end = 1;
      readonly steps = 4;
      readonly step = 0.25;
    }
    expect(solve({ times: new Times() })).toEqual(solve({}));
    expect(() => solve({ times: Object.assign(new Times(), { Start: 0.5 }) })).toThrow(/Did you mean start/);
  });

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

test("a solver in logs refuses a boundary value that could be a log, or has none", () => {
  for (const solve of [hjb, forward]) {
    expect(() => solve({ boundary: { left: 0 } })).toThrow(/whether it is a value or its log/);
    expect(() => solve({ boundary: { left: { value: -1 } } })).toThrow(/not negative/);
  }
  expect(() => forward({ initial: { pointMass: 0, weight: 2 } })).toThrow(/initial.weight is unknown/);
});

test("bad barriers are refused", () => {
  const solve = (barriers: unknown): unknown =>
    solveBarriers1d({ ...base, logTerminal: () => 0, barriers: barriers as [] });
  expect(() => solve({ below: 1 })).toThrow(/must be an array/);
  expect(() => solve([1])).toThrow(/barriers\[0\] must name one side/);
  expect(() => solve([{ below: 0, rebate: 3 }])).toThrow(/barriers\[0\].rebate is unknown/);
  expect(() => solve([{ below: 0 }, { above: NaN }])).toThrow(/barriers\[1\] is NaN at t = 1/);
});

test.each([
  [{ boundary: { left: "absorbing" } }, /takes no boundary/],
  [{ potential: 1 }, /problem.potential is unknown/],
  [{ grid: { x: grid, y: grid, sheer: 1 } }, /Did you mean shear/],
  [{ grid: () => ({ x: grid, y: { ...grid, shear: 1 } }) }, /grid.y.shear is unknown/],
])("the solver on the plane refuses %j", (change, message) => {
  const problem = { ...base, grid: { x: grid, y: grid }, coefficients: { diffusionXX: 1 }, logTerminal: () => 0 };
  expect(() => solveHjb2d({ ...problem, ...change })).toThrow(message);
});

test("data that are zero everywhere are reported", () => {
  expect(hjb({ logTerminal: () => -Infinity }).status).toBe("empty-data");
  expect(forward({ initial: { logDensity: () => -Infinity } }).status).toBe("empty-data");
});

test("overflow is reported", () => {
  expect(backward({ coefficients: { diffusion: 1, potential: 1000 } }).status).toBe("diverged");
  for (const potential of [-1e6, 1e6])
    expect(hjb({ coefficients: { diffusion: 1, potential }, boundary: { left: "reflecting" } }).status).toBe(
      "diverged",
    );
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
