import { describe, expect, test } from "vitest";
import { gradient1d, interpolate1d, solveHjb1d, type HjbProblem1d } from "../src/index.js";
import { cases, degenerateCases, errorsOf, solveCase } from "./cases.js";
import { expectSecondOrder, logGaussian, logIndicator, logTail, ouVariance, turns, worst } from "./exact.js";

function valueAt(problem: HjbProblem1d, x: number): number {
  const solution = solveHjb1d(problem);
  expect(solution.status).toBe("ok");
  return interpolate1d(problem.grid, solution.logValues[0], x);
}

describe("with 300 nodes and 100 steps", () => {
  test.each(cases)("$name: the gradient is within 1% along the dominant path", (problem) => {
    const solution = solveCase(problem, 300, 100);
    expect(solution).toMatchObject({ status: "ok", firstOrderSteps: 0 });
    const errors = errorsOf(problem, solution);
    expect(errors.gradient).toBeLessThan(0.01); // what a control needs
    // steps⁻² = 1e-4 of V with room for a constant of 3, and 1% of the value where V is small.
    const size = Math.abs(
      interpolate1d(
        { min: problem.domain[0], max: problem.domain[1], nodes: 300 },
        solution.logValues[0],
        problem.start,
      ),
    );
    expect(Math.abs(errors.value)).toBeLessThan(0.01 + 3e-4 * size);
  });

  // Gaussian tails by mpmath; the double well by eighth-order differences and RK4.
  test.each([
    ["W > 40", -349.437],
    ["Ornstein–Uhlenbeck", -400.3404],
    ["double well", -6.27849],
  ])("%s has log10 %f", (name, log10) => {
    const problem = cases.find((each) => each.name === name)!;
    const grid = { min: problem.domain[0], max: problem.domain[1], nodes: 300 };
    const value = interpolate1d(grid, solveCase(problem, 300, 100).logValues[0], problem.start);
    expect(Math.abs(value / Math.LN10 - log10)).toBeLessThan(0.01); // two decimals of the exponent
  });
});

test.each([...cases, ...degenerateCases])("$name: finite and free of wiggles at any resolution", (problem) => {
  for (const nodes of [4, 5, 8, 13, 30, 77, 300]) {
    for (const steps of [1, 2, 5, 20, 100]) {
      const { status, x, logValues } = solveCase(problem, nodes, steps);
      expect(status).toBe("ok");
      const solved = logValues.slice(0, -1);
      expect(solved.every((row) => row.every(Number.isFinite))).toBe(true);
      // 1e-9 is rounding.
      expect(Math.max(...solved.map((row) => turns(row, 1e-9)))).toBeLessThanOrEqual(problem.turns);
      const isProbability = x.every((point) => [0, -Infinity].includes(problem.logTerminal(point + 0.01)));
      if (isProbability) expect(Math.max(...solved.map((row) => Math.max(...row)))).toBeLessThanOrEqual(0);
    }
  }
});

describe("order of convergence", () => {
  // For dX = −X dt + dW and c = cos t, the data 2 + cos x give a closed form that is no parabola.
  const smoothError = (nodes: number, steps: number): number => {
    const { x, logValues } = solveHjb1d({
      grid: { min: -6, max: 6, nodes },
      times: { end: 1, steps },
      coefficients: { drift: (_, x) => -x, diffusion: 1, potential: (t) => Math.cos(t) },
      logTerminal: (x) => Math.log(2 + Math.cos(x)),
    });
    const exact = (x: number): number =>
      Math.sin(1) + Math.log(2 + Math.cos(x / Math.E) * Math.exp(-ouVariance(1, 1) / 2));
    return worst(logValues[0], (value, i) => (Math.abs(x[i]) < 2.01 ? value - exact(x[i]) : 0));
  };

  test("2 in space", () => expectSecondOrder([121, 241, 481].map((nodes) => smoothError(nodes, 2000))));
  test("2 in time", () => expectSecondOrder([20, 40, 80].map((steps) => smoothError(4001, steps))));

  const fromIndicator = (cells: number, steps: number): number =>
    valueAt(
      {
        grid: { min: -1, max: 4, nodes: cells + 1 },
        times: { end: 1, steps },
        coefficients: { drift: (_, x) => -x, diffusion: 0.1 },
        logTerminal: logIndicator((x) => x > 3),
      },
      0.5,
    );

  test("at least 2 in time from an indicator", () => {
    const exact = logTail((3 - 0.5 / Math.E) / Math.sqrt(ouVariance(0.1, 1)));
    // The first steps are split in whole numbers, so the error falls unevenly: take the order over several halvings.
    const [coarse, ...finer] = [100, 200, 400, 800].map((steps) => Math.abs(fromIndicator(6400, steps) - exact));
    finer.forEach((error, k) => expect(Math.log2(coarse / error) / (k + 1)).toBeGreaterThan(1.7)); // 2, within 0.3
  });

  test("2 in space from an indicator", () => {
    // Differences between grids cancel the error in time.
    const values = [400, 800, 1600, 3200].map((cells) => fromIndicator(cells, 100));
    expectSecondOrder(values.slice(1).map((value, k) => value - values[k]));
  });
});

describe("terminal data", () => {
  const base = { grid: { min: -3, max: 7, nodes: 301 }, times: { end: 1, steps: 100 }, coefficients: { diffusion: 1 } };
  // A misplacement of half a cell would change V by 0.07; 0.005 resolves a fourteenth of that.
  const tolerance = 0.005;

  test.each([4, 4.007, 4.019, 4.031])("a jump at %f is placed between the nodes", (level) => {
    const value = valueAt({ ...base, logTerminal: logIndicator((x) => x > level) }, 0);
    expect(Math.abs(value - logTail(level))).toBeLessThan(tolerance);
  });

  test("so is a finite jump", () => {
    const value = valueAt({ ...base, logTerminal: (x) => (x > 4.007 ? 0 : -12) }, 0);
    expect(Math.abs(value - Math.log(Math.exp(-12) + Math.exp(logTail(4.007))))).toBeLessThan(0.01); // 1%: V has a kink
  });

  test("a jump in an array lies midway between two nodes", () => {
    const logTerminal = Array.from({ length: 301 }, (_, i) => (i > 210 ? 0 : -Infinity));
    expect(Math.abs(valueAt({ ...base, logTerminal }, 0) - logTail(4 + 1 / 60))).toBeLessThan(tolerance);
  });

  test("breakpoints reveal a window of any width", () => {
    const [low, high] = [4.0123, 4.0123 + 1e-8];
    const problem = { ...base, logTerminal: logIndicator((x) => x > low && x < high) };
    expect(solveHjb1d(problem).status).toBe("empty-data");
    const value = valueAt({ ...problem, breakpoints: [low, high] }, 0);
    expect(Math.abs(value - Math.log(1e-8) - logGaussian(low, 0, 1))).toBeLessThan(tolerance);
  });

  test.each([-700, -1e5])("adding %f changes only that constant", (shift) => {
    for (const problem of cases) {
      const logTerminal = (x: number): number => problem.logTerminal(x) + shift;
      const plain = solveCase(problem, 300, 100).logValues[0];
      const moved = solveCase({ ...problem, logTerminal }, 300, 100).logValues[0];
      // The data themselves are rounded to 1e-11, and each of the 100 steps may pass that on anew.
      expect(worst(moved, (value, i) => (value - shift - plain[i]) / (1 + Math.abs(plain[i])))).toBeLessThan(1e-9);
    }
  });

  test("a few equal levels, given by the caller, still give the gradient", () => {
    const times = [0, 0.25, 0.5, 0.75, 1];
    const solution = solveHjb1d({ ...base, times, logTerminal: logIndicator((x) => x > 4) });
    expect([...solution.times]).toEqual(times);
    const slope = Math.exp(logGaussian(4, 0, 1) - logTail(4));
    expect(Math.abs(gradient1d(base.grid, solution.logValues[0])[90] / slope - 1)).toBeLessThan(0.01); // as for a control
  });
});

test("an exponential passes through the edges unharmed", () => {
  const { x, logValues } = solveHjb1d({
    grid: { min: -1, max: 1, nodes: 50 },
    times: { end: 1, steps: 10 },
    coefficients: { drift: 0.5, diffusion: 1 },
    logTerminal: (x) => 10 * x,
  });
  expect(worst(logValues[0], (value, i) => value - (10 * x[i] + 55))).toBeLessThan(1e-9); // exact but for rounding
});

test("a zero of the data just inside an edge does not flood the interior", () => {
  const cosine = cases.find(({ name }) => name === "|cos x|")!;
  for (const max of [4.72, 4.75, 4.8, 4.9]) {
    const problem = { ...cosine, domain: [-max, max] as const };
    // The edges are over five standard deviations from the start.
    expect(Math.abs(errorsOf(problem, solveCase(problem, 300, 100)).value)).toBeLessThan(0.01);
  }
});

test("with no diffusion a step is carried along the flow", () => {
  const grid = { min: -2, max: 3, nodes: 301 };
  const problem = { grid, times: { end: 1, steps: 100 }, coefficients: { drift: 1, diffusion: 0 } };
  const row = solveHjb1d({ ...problem, logTerminal: logIndicator((x) => x > 1) }).logValues[0];
  // Three cells to either side of the front.
  expect(interpolate1d(grid, row, 0.05)).toBeGreaterThan(-1e-6);
  expect(interpolate1d(grid, row, -0.05)).toBeLessThan(-745);
});

test("a grid that would not fit in memory is refused at once", () => {
  const problem = { grid: { min: 0, max: 1, nodes: 100 }, times: { end: 1, steps: 1e12 } };
  expect(() => solveHjb1d(problem)).toThrow(/too many/);
});
