import { describe, expect, test } from "vitest";
import { interpolate1d, solveFokkerPlanck1d, solveHjb1d, type FillDensityCoefficients1d } from "../src/index.js";
import { expectSecondOrder, logGaussian, logSum, logTail, ouVariance, worst } from "./exact.js";

function integral(x: Float64Array, f: (i: number) => number): number {
  const sum = x.reduce((total, _, i) => total + f(i), 0);
  return (sum - 0.5 * (f(0) + f(x.length - 1))) * (x[1] - x[0]);
}

const times = { end: 1, steps: 100 };
const doubleWell = { drift: (_: number, x: number) => x - x ** 3, diffusion: 0.1 };

describe("order of convergence", () => {
  // Two Gaussians under dX = −X dt + dW, whose log is no parabola.
  const mixture = (t: number, x: number): number =>
    logSum([-1, 1].map((mean) => logGaussian(x, mean * Math.exp(-t), Math.exp(-2 * t) + ouVariance(1, t)))) - Math.LN2;
  const error = (nodes: number, steps: number): number => {
    const { x, logDensities } = solveFokkerPlanck1d({
      grid: { min: -8, max: 8, nodes },
      times: { end: 0.5, steps },
      coefficients: { drift: (_, x) => -x, diffusion: 1 },
      initial: { logDensity: (x) => mixture(0, x) },
    });
    return worst(logDensities[steps], (value, i) => (Math.abs(x[i]) < 2.01 ? value - mixture(0.5, x[i]) : 0));
  };
  test("2 in space", () => expectSecondOrder([161, 321, 641].map((nodes) => error(nodes, 1000))));
  test("2 in time", () => expectSecondOrder([20, 40, 80].map((steps) => error(4001, steps))));
});

describe("relative accuracy at every node, the edges included", () => {
  test.each([
    { name: "1e-10", a: 0.4 },
    { name: "1e-100", a: 0.04 },
    { name: "1e-1000", a: 0.004 },
  ])("Ornstein–Uhlenbeck from a point, to below $name", ({ name, a }) => {
    const { x, logDensities } = solveFokkerPlanck1d({
      grid: { min: -1, max: 3.3, nodes: 300 },
      times,
      coefficients: { drift: (_, x) => -x, diffusion: a },
      initial: { pointMass: 0.5 },
    });
    const exact = x.map((point) => logGaussian(point, 0.5 / Math.E, ouVariance(a, 1)));
    expect(exact[299] / Math.LN10).toBeLessThan(Number(name.slice(2)));
    // 1% of the density, and steps⁻² of its log.
    expect(worst(logDensities[100], (value, i) => (value - exact[i]) / (0.01 - 1e-4 * exact[i]))).toBeLessThan(1);
  });

  test("geometric Brownian motion", () => {
    const { x, logDensities } = solveFokkerPlanck1d({
      grid: { min: 0.5, max: 4, nodes: 300 },
      times,
      coefficients: { drift: (_, s) => 0.05 * s, diffusion: (_, s) => 0.04 * s * s },
      initial: { pointMass: 1 },
    });
    const exact = x.map((s) => logGaussian(Math.log(s), 0.03, 0.04) - Math.log(s));
    // 5%: the log is not quadratic, and the left edge is only 3.6 standard deviations out.
    expect(worst(logDensities[100], (value, i) => value - exact[i])).toBeLessThan(0.05);
  });

  test("a uniform law whose ends lie between nodes", () => {
    const { x, logDensities } = solveFokkerPlanck1d({
      grid: { min: -7, max: 8, nodes: 300 },
      times,
      coefficients: { diffusion: 1 },
      initial: { logDensity: (x) => (x > 0 && x < 1 ? 0 : -Infinity) },
    });
    const exact = x
      .map((point) => Math.abs(point - 0.5))
      .map((d) => Math.log(Math.exp(logTail(d - 0.5)) - Math.exp(logTail(d + 0.5))));
    expect(worst(logDensities[100], (value, i) => value - exact[i])).toBeLessThan(0.01); // 1%
  });

  test("a density that has left the grid", () => {
    const grid = { min: -1, max: 2, nodes: 300 };
    const solution = solveFokkerPlanck1d({
      grid,
      times,
      coefficients: { drift: 5, diffusion: 0.1 },
      initial: { pointMass: 0 },
    });
    expect(worst(solution.logDensities[100], (value, i) => value - logGaussian(solution.x[i], 5, 0.1))).toBeLessThan(
      0.01,
    ); // 1%
    expect(Math.abs(solution.logMasses[100] - logTail(3 / Math.sqrt(0.1)))).toBeLessThan(0.02); // and 1% for the trapezoids
  });
});

describe("mass", () => {
  const grid = { min: -2.5, max: 2.5, nodes: 201 };

  test("is conserved at every level", () => {
    const { x, logDensities, logMasses } = solveFokkerPlanck1d({
      grid,
      times,
      coefficients: doubleWell,
      initial: { pointMass: 0.31 },
    });
    const masses = logDensities.map((row) => integral(x, (i) => Math.exp(row[i])));
    // Rounding: the flux through the edges is below 1e-50.
    expect(worst(masses, (mass) => mass - 1)).toBeLessThan(1e-12);
    expect(worst(logMasses, (logMass) => logMass)).toBeLessThan(1e-12);
  });

  test("does not creep between unequal wells", () => {
    const { logDensities } = solveFokkerPlanck1d({
      grid: { min: -2, max: 2.5, nodes: 451 },
      times: { end: 200, steps: 400 },
      coefficients: { drift: (_, x) => -x * (x + 1) * (x - 1.3), diffusion: 0.03 },
      initial: { logDensity: (x) => logSum([logGaussian(x, -1, 0.007), logGaussian(x, 1.3, 0.005)]) },
    });
    // Kramers' rate is below 1e-8, so the ratio of the peaks is fixed once each well has settled. Allow 0.1%.
    const ratio = (k: number): number => logDensities[k][100] - logDensities[k][330];
    expect(Math.abs(ratio(400) - ratio(200))).toBeLessThan(1e-3);
  });

  test("is not drawn in through a heavy tail", () => {
    const { x, logDensities, logMasses } = solveFokkerPlanck1d({
      grid,
      times: { end: 14, steps: 100 },
      coefficients: { drift: (_, x) => -x, diffusion: (_, x) => 0.5 + 0.5 * x * x },
      initial: { pointMass: 1 },
    });
    expect(Math.max(...logMasses)).toBeLessThan(1e-12); // rounding
    // The stationary law is 8 / (3π(1 + x²)³), with 0.3% of its mass outside. Allow 2%.
    const exact = x.map((point) => Math.log(8 / (3 * Math.PI * (1 + point * point) ** 3)));
    expect(worst(logDensities[100], (value, i) => value - exact[i])).toBeLessThan(0.02);
  });
});

test("duality: ∫ρ·v is the same at every level", () => {
  const grid = { min: -2, max: 2, nodes: 400 };
  const levels = Array.from({ length: 201 }, (_, k) => 1 - Math.cos((Math.PI * k) / 200));
  const coefficients = {
    drift: (t: number, x: number) => x - x ** 3 + 0.2 * t,
    diffusion: (_: number, x: number) => 0.04 + 0.01 * x * x,
  };
  const { x, logDensities } = solveFokkerPlanck1d({ grid, times: levels, coefficients, initial: { pointMass: 1 } });
  const { logValues } = solveHjb1d({ grid, times: levels, coefficients, logTerminal: (x) => (x < 0 ? 0 : -Infinity) });
  const atStart = interpolate1d(grid, logValues[0], 1);
  expect(atStart).toBeLessThan(-20);
  for (const k of [50, 100, 150]) {
    const ratio = integral(x, (i) => Math.exp(logDensities[k][i] + logValues[k][i] - atStart));
    expect(Math.abs(ratio - 1)).toBeLessThan(0.01); // 1% of a probability below 1e-9
  }
});

describe("McKean–Vlasov", () => {
  test.each([0, 0.2])("a linear law of initial variance %f keeps second order", (variance) => {
    // dX = (−X + 1.5·E[X]) dt + √½ dW, so the mean is exp(t/2).
    const coefficients: FillDensityCoefficients1d = (_, x, out, density) => {
      const rho = density();
      const mean = integral(x, (i) => x[i] * rho[i]);
      out.drift.set(x.map((point) => 1.5 * mean - point));
      out.diffusion.fill(0.5);
    };
    const error = (steps: number): number => {
      const initial = variance === 0 ? { pointMass: 1 } : { logDensity: (x: number) => logGaussian(x, 1, variance) };
      const grid = { min: -4, max: 7, nodes: 551 };
      const { x, logDensities } = solveFokkerPlanck1d({ grid, times: { end: 1, steps }, coefficients, initial });
      const finalVariance = variance * Math.exp(-2) + ouVariance(0.5, 1);
      return worst(logDensities[steps], (value, i) => value - logGaussian(x[i], Math.exp(0.5), finalVariance));
    };
    expectSecondOrder([50, 100, 200].map(error));
  });

  test("the Kuramoto law settles on its self-consistent von Mises density", () => {
    // dX = E[sin(X′ − X)] dt + √a dW. The stationary log is (2r/a)·cos x, with r = I₁(2r/a) / I₀(2r/a).
    const [a, r] = [0.1, 0.9739843854]; // SciPy's i1e, i0e and brentq
    const { x, logDensities } = solveFokkerPlanck1d({
      grid: { min: -2.5, max: 2.5, nodes: 301 },
      times: { end: 20, steps: 200 },
      coefficients: (_, x, out, density) => {
        const rho = density();
        const [sine, cosine] = [Math.sin, Math.cos].map((f) => integral(x, (i) => f(x[i]) * rho[i]));
        out.drift.set(x.map((point) => sine * Math.cos(point) - cosine * Math.sin(point)));
        out.diffusion.fill(a);
      },
      initial: { pointMass: 0 },
    });
    const row = logDensities[200];
    const miss = (value: number, i: number): number => value - row[150] - ((2 * r) / a) * (Math.cos(x[i]) - 1);
    // 1%, down to 1e-12 of the peak.
    expect(worst(row, (value, i) => (Math.abs(x[i]) <= 2 ? miss(value, i) : 0))).toBeLessThan(0.01);
  });
});
