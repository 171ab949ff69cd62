import fc from "fast-check";
import { describe, expect, test } from "vitest";
import {
  type Boundary1d,
  type Grid1d,
  interpolate1d,
  solveBackward1d,
  solveBarriers1d,
  solveFokkerPlanck1d,
  solveHjb1d,
} from "../src/index.js";
import { expectSecondOrder, logGaussian, logSum, logTail, worst } from "./exact.js";

const normalCdf = (z: number): number => Math.exp(logTail(-z));
const brownian = { diffusion: 1 };

/** A grid of `cells` and 25 steps to time 1, both refined `k` times. */
function mesh(min: number, max: number, cells: number, k = 1): { grid: Grid1d; times: { end: number; steps: number } } {
  return { grid: { min, max, nodes: cells * k + 1 }, times: { end: 1, steps: 25 * k } };
}

function atStart(grid: Grid1d, solution: { status: string; values?: unknown; logValues?: unknown }, x: number): number {
  expect(solution.status).toBe("ok");
  return interpolate1d(grid, ((solution.values ?? solution.logValues) as Float64Array[])[0], x);
}

describe("a call at 100 with a barrier at 90, from 100", () => {
  const coefficients = {
    drift: (_: number, s: number) => 0.05 * s,
    diffusion: (_: number, s: number) => 0.04 * s * s,
    potential: -0.05,
  };
  const payoff = (s: number): number => Math.max(s - 100, 0);
  const call = (s: number): number => {
    const d = (Math.log(s / 100) + 0.07) / 0.2;
    return s * normalCdf(d) - 100 * Math.exp(-0.05) * normalCdf(d - 0.2);
  };
  // The image of the plain call in the barrier, with the power 2r/σ² − 1.
  const knockedIn = 0.9 ** 1.5 * call(81);
  const knockedOut = call(100) - knockedIn;
  // E[exp(−rτ); τ < 1] for the hitting time τ of log S, whose drift is ν = 0.03; √(ν² + 2rσ²) = 0.07.
  const distance = Math.log(0.9);
  const paidAtHit = 0.9 ** 2.5 * normalCdf((distance + 0.07) / 0.2) + normalCdf((distance - 0.07) / 0.2) / 0.9;
  const chanceOfHit = normalCdf((distance - 0.03) / 0.2) + 0.9 ** 1.5 * normalCdf((distance + 0.03) / 0.2);

  test.each<[string, number | ((t: number) => number), number]>([
    ["knocked out", 0, knockedOut],
    ["with a rebate of 3 at the hit", 3, knockedOut + 3 * paidAtHit],
    [
      "with a rebate of 3 at the end",
      (t) => 3 * Math.exp(-0.05 * (1 - t)),
      knockedOut + 3 * Math.exp(-0.05) * chanceOfHit,
    ],
  ])("%s", (_, value, exact) => {
    const errors = [1, 2, 4].map((k) => {
      const problem = { ...mesh(90, 290, 100, k), coefficients, terminal: payoff, boundary: { left: value } };
      return atStart(problem.grid, solveBackward1d(problem), 100) - exact;
    });
    expectSecondOrder(errors);
    expect(Math.abs(errors[2])).toBeLessThan(5e-4); // the third decimal

    const problem = { ...mesh(90, 290, 100, 2), coefficients, logTerminal: (s: number) => Math.log(payoff(s)) };
    const log = atStart(problem.grid, solveHjb1d({ ...problem, boundary: { left: { value } } }), 100);
    expect(Math.abs(Math.exp(log) - exact)).toBeLessThan(5e-3); // the second, with half the nodes
  });

  test("the knocked-out price is 8.665", () => expect(knockedOut).toBeCloseTo(8.665, 3));

  test.each([
    [true, knockedIn],
    [false, knockedOut],
  ])("paid if the hit of a barrier between nodes is %s", (paysIf, exact) => {
    const problem = { ...mesh(60.3, 260.3, 100, 2), coefficients, barriers: [{ below: 90 }] };
    const solution = solveBarriers1d({
      ...problem,
      logTerminal: (s, [hit]) => Math.log(hit === paysIf ? payoff(s) : 0),
    });
    expect(Math.abs(Math.exp(atStart(problem.grid, solution, 100)) - exact)).toBeLessThan(5e-3); // the second decimal
  });
});

describe("Brownian motion", () => {
  const hitting = (level: number, cells: number, k: number): ReturnType<typeof solveHjb1d> =>
    solveHjb1d({
      ...mesh(0, level, cells, k),
      coefficients: brownian,
      logTerminal: () => -Infinity,
      boundary: { right: { logValue: 0 } },
    });

  test("hits 4 as the reflection principle says", () => {
    const errors = [1, 2, 4].map((k) => hitting(4, 40, k).logValues[0][0] - Math.LN2 - logTail(4));
    expectSecondOrder(errors);
    expect(Math.abs(errors[2])).toBeLessThan(0.01); // the leading error, 4⁴·dx²/24, is 0.007
  });

  test("hits 12 with a chance of 1e-33, and a grid too coarse for that says so", () => {
    const fine = hitting(12, 100, 6);
    expect(Math.abs(fine.logValues[0][0] - Math.LN2 - logTail(12))).toBeLessThan(0.4); // 12⁴·dx²/24 is 0.35
    expect(fine.firstOrderSteps).toBeLessThan(150 / 2);
    expect(hitting(12, 100, 1).firstOrderSteps).toBe(25);
  });

  test("stays in a corridor as its eigenfunction series says", () => {
    const terms = [1, 3, 5].map(
      (n) => (4 / (n * Math.PI)) * Math.sin((n * Math.PI) / 2) * Math.exp(-((n * Math.PI) ** 2) / 8),
    );
    const exact = terms[0] + terms[1] + terms[2];
    const boundary = { left: "absorbing", right: "absorbing" } as const;
    const problems = [1, 2, 4].map((k) => ({ ...mesh(-1, 1, 20, k), coefficients: brownian, boundary }));
    expectSecondOrder(problems.map((p) => atStart(p.grid, solveBackward1d({ ...p, terminal: () => 1 }), 0) - exact));
    expectSecondOrder(
      problems.map((p) => atStart(p.grid, solveHjb1d({ ...p, logTerminal: () => 0 }), 0) - Math.log(exact)),
    );
    const survivals = problems.map((p) => solveFokkerPlanck1d({ ...p, initial: { pointMass: 0 } }).logMasses.at(-1)!);
    expectSecondOrder(survivals.map((log) => log - Math.log(exact)));
  });

  test("stays there for so long that the chance is below 1e-308", () => {
    const [grid, times] = [
      { min: -1, max: 1, nodes: 21 },
      { end: 600, steps: 8000 },
    ];
    const boundary = { left: "absorbing", right: "absorbing" } as const;
    const log = atStart(grid, solveHjb1d({ grid, times, coefficients: brownian, logTerminal: () => 0, boundary }), 0);
    // The rate π²/8 errs by (π·dx/2)²/12 = 0.21% in space, and by the mean of (rate·dt)²/6, 0.23%, in time.
    expect(Math.abs(log / (Math.log(4 / Math.PI) - 75 * Math.PI ** 2) - 1)).toBeLessThan(0.005);
  });

  test("reflected at 0 is |W|", () => {
    const problems = [1, 2, 4].map((k) => ({
      ...mesh(0, 6, 60, k),
      coefficients: brownian,
      boundary: { left: "reflecting" } as const,
    }));
    const mean = Math.sqrt(2 / Math.PI);
    expectSecondOrder(problems.map((p) => atStart(p.grid, solveBackward1d({ ...p, terminal: (x) => x }), 0) - mean));
    const logTerminal = (x: number): number => (x > 3 ? 0 : -Infinity);
    expectSecondOrder(
      problems.map((p) => atStart(p.grid, solveHjb1d({ ...p, logTerminal }), 0) - Math.LN2 - logTail(3)),
    );
    const densities = problems.map((p) => solveFokkerPlanck1d({ ...p, initial: { pointMass: 0 } }));
    expectSecondOrder(
      densities.map(({ x, logDensities }) =>
        worst(logDensities.at(-1)!, (log, i) => (x[i] < 4 ? log - Math.LN2 - logGaussian(x[i], 0, 1) : 0)),
      ),
    );
  });

  test("with a drift, absorbed at 0, has the density of two images", () => {
    const exact = Math.log(Math.exp(logGaussian(2, 1.5, 1)) - Math.exp(logGaussian(2, -0.5, 1) - 1));
    const errors = [1, 2, 4].map((k) => {
      const problem = { ...mesh(0, 3, 30, k), coefficients: { drift: 0.5, diffusion: 1 }, initial: { pointMass: 1 } };
      const { logDensities } = solveFokkerPlanck1d({ ...problem, boundary: { left: "absorbing" } });
      return logDensities.at(-1)![20 * k] - exact;
    });
    expectSecondOrder(errors);
  });

  test("flows in from an end whose density is held", () => {
    const problem = { ...mesh(0, 5, 100), coefficients: brownian, initial: { logDensity: () => -Infinity } };
    const { logDensities, logMasses } = solveFokkerPlanck1d({ ...problem, boundary: { left: { value: 1 } } });
    // ρ = 2·Φ(−x), and dx² is 2.5e-3.
    expect(logDensities.at(-1)![20]).toBeCloseTo(Math.LN2 + logTail(1), 3);
    expect(logMasses.at(-1)).toBeCloseTo(0.5 * Math.log(2 / Math.PI), 3);
  });

  test("pulled to its mean, between walls, settles to a truncated Gaussian", () => {
    const { logDensities } = solveFokkerPlanck1d({
      grid: { min: -2, max: 2, nodes: 41 },
      times: { end: 10, steps: 40 },
      initial: { logDensity: (x) => -x * x * x * x },
      boundary: { left: "reflecting", right: "reflecting" },
      coefficients(_, x, out, density) {
        const mean = density().reduce((sum, rho, i) => sum + rho * x[i], 0) / density().reduce((sum, rho) => sum + rho);
        out.drift.set(x.map((point) => mean - point));
        out.diffusion.fill(1);
      },
    });
    const last = logDensities.at(-1)!;
    // The chain's stationary law is exact for a linear drift, and the start has decayed by e⁻²⁰.
    expect(worst(last, (log, i) => log - last[20] + (0.1 * (i - 20)) ** 2)).toBeLessThan(1e-5);
  });

  test("hits a moving barrier", () => {
    const errors = [1, 2, 4].map((k) => {
      const problem = { ...mesh(0, 5, 50, k), coefficients: brownian, barriers: [{ above: (t: number) => 3 + t }] };
      const solution = solveBarriers1d({ ...problem, logTerminal: (_, [hit]) => Math.log(Number(hit)) });
      return atStart(problem.grid, solution, 0) - logSum([logTail(4), logTail(2) - 6]);
    });
    expectSecondOrder(errors);
  });

  test("hits both of two barriers", () => {
    const problem = { ...mesh(-2, 2, 80), coefficients: brownian, barriers: [{ below: -1 }, { above: 1 }] };
    const solution = solveBarriers1d({ ...problem, logTerminal: (_, hit) => Math.log(Number(hit[0] && hit[1])) });
    // By repeated reflection, 4·(Φ(−3) − Φ(−5) + …). The leading error, 3⁴·dx²/24, is 0.008.
    expect(Math.abs(atStart(problem.grid, solution, 0) - Math.log(4 * (normalCdf(-3) - normalCdf(-5))))).toBeLessThan(
      0.015,
    );
  });
});

describe("on any model", () => {
  const settings = { seed: 21, numRuns: 40 };
  const between = (min: number, max: number): fc.Arbitrary<number> =>
    fc.integer({ min: 0, max: 997 }).map((k) => min + ((max - min) * k) / 997);
  const models = fc
    .record({
      nodes: fc.integer({ min: 3, max: 40 }),
      steps: fc.integer({ min: 1, max: 12 }),
      push: between(-3, 3),
      pull: between(-4, 2),
      noise: fc.oneof(fc.constant(0), between(0, 2)),
    })
    .map(({ nodes, steps, push, pull, noise }) => ({
      grid: { min: -1, max: 1, nodes },
      times: { end: 1, steps },
      coefficients: {
        drift: (t: number, x: number) => push + pull * Math.sin(2 * x + t),
        diffusion: (_: number, x: number) => noise * (1 + x),
      },
    }));
  const walls: Boundary1d = { left: "reflecting", right: "reflecting" };

  test("reflecting ends keep the mass, and absorbing ones only lose it", () => {
    const property = fc.property(models, between(-0.9, 0.9), (model, pointMass) => {
      const masses = (boundary: Boundary1d): Float64Array =>
        solveFokkerPlanck1d({ ...model, initial: { pointMass }, boundary }).logMasses;
      expect(worst(masses(walls), (log) => log)).toBeLessThan(1e-9); // rounding
      expect(masses({ ...walls, right: "absorbing" }).every((log, k, all) => k === 0 || log <= all[k - 1] + 1e-9)).toBe(
        true,
      );
    });
    fc.assert(property, settings);
  });

  test("a constant stays constant between ends that reflect it or hold it", () => {
    const property = fc.property(models, between(-2000, 2000), (model, level) => {
      const inLogs = solveHjb1d({
        ...model,
        logTerminal: () => level,
        boundary: { ...walls, right: { logValue: level } },
      });
      const linear = solveBackward1d({ ...model, terminal: () => level, boundary: { ...walls, right: level } });
      for (const values of [inLogs.logValues[0], linear.values[0]])
        expect(worst(values, (value) => value - level)).toBeLessThan(1e-8); // rounding
    });
    fc.assert(property, settings);
  });
});
