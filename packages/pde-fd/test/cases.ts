import { gradient1d, interpolate1d, solveHjb1d, type HjbSolution1d } from "../src/index.js";
import { logGaussian, logIndicator, logSum, logTail, ouVariance } from "./exact.js";

/** A rare-event problem on a domain a little wider than its dominant path. */
export interface Case {
  readonly name: string;
  readonly domain: readonly [number, number];
  readonly start: number;
  readonly horizon: number;
  readonly drift: (t: number, x: number) => number;
  readonly diffusion: (t: number, x: number) => number;
  readonly logTerminal: (x: number) => number;
  /** V with time τ to go, where a closed form or a quadrature gives it. */
  readonly exact?: (tau: number, x: number) => number;
  /** The most turns that V has in x. */
  readonly turns: number;
}

const brownian = { start: 0, horizon: 1, drift: () => 0, diffusion: () => 1, turns: 0 };
const above = (level: number): ((x: number) => number) => logIndicator((x) => x > level);

function brownianAbove(level: number): Case {
  const exact = (tau: number, x: number): number => logTail((level - x) / Math.sqrt(tau));
  return { ...brownian, name: `W > ${level}`, domain: [-3, level + 2], logTerminal: above(level), exact };
}

function twoSided(level: number): Case {
  return {
    ...brownian,
    name: `|W| > ${level}`,
    domain: [-level - 2, level + 2],
    start: 0.1 * level,
    logTerminal: logIndicator((x) => Math.abs(x) > level),
    exact: (tau, x) => logSum([logTail((level - x) / Math.sqrt(tau)), logTail((level + x) / Math.sqrt(tau))]),
    turns: 1,
  };
}

function smallNoise(eps: number): Case {
  const logTerminal = (x: number): number => -((x - 2) ** 4) / (4 * eps);
  const exact = (tau: number, x: number): number => {
    const [mean, variance] = [x * Math.exp(-tau), ouVariance(eps, tau)];
    // The trapezoidal rule about the integrand's peak, found by Newton's method.
    let peak = mean;
    for (let k = 0; k < 40; k++) {
      peak -= ((peak - 2) ** 3 / eps + (peak - mean) / variance) / ((3 * (peak - 2) ** 2) / eps + 1 / variance);
    }
    const dy = Math.sqrt(variance) / 10;
    const points = Array.from({ length: 201 }, (_, k) => peak + (k - 100) * dy);
    return Math.log(dy) + logSum(points.map((y) => logTerminal(y) + logGaussian(y, mean, variance)));
  };
  const model = { drift: (_: number, x: number) => -x, diffusion: () => eps };
  return { name: `quartic ${eps}`, domain: [-1.4, 1.3], start: -1, horizon: 5, ...model, logTerminal, exact, turns: 0 };
}

function call(name: string, min: number): Case {
  const [rate, variance, strike] = [0.05, 0.04, 3];
  return {
    name,
    domain: [min, 4],
    start: 1,
    horizon: 1,
    drift: (_, s) => rate * s,
    diffusion: (_, s) => variance * s * s,
    logTerminal: (s) => Math.log(Math.max(s - strike, 0)),
    exact: (tau, s) => {
      const sd = Math.sqrt(variance * tau);
      const z = (Math.log(strike / s) - rate * tau) / sd + sd / 2;
      const gain = Math.log(s) + rate * tau + logTail(z - sd);
      return gain + Math.log(-Math.expm1(Math.log(strike) + logTail(z) - gain));
    },
    turns: 0,
  };
}

export const cases: readonly Case[] = [
  brownianAbove(4),
  brownianAbove(40),
  twoSided(4),
  twoSided(40),
  {
    name: "Ornstein–Uhlenbeck",
    domain: [0, 3.3],
    start: 0.5,
    horizon: 1,
    drift: (_, x) => -x,
    diffusion: () => 0.01,
    logTerminal: above(3),
    exact: (tau, x) => logTail((3 - x * Math.exp(-tau)) / Math.sqrt(ouVariance(0.01, tau))),
    turns: 0,
  },
  smallNoise(0.01),
  smallNoise(1e-4),
  {
    name: "double well",
    domain: [-0.6, 1.6],
    start: 1,
    horizon: 3,
    drift: (_, x) => x - x ** 3,
    diffusion: () => 0.04,
    logTerminal: logIndicator((x) => x < 0),
    turns: 0,
  },
  {
    ...brownian,
    name: "narrow window",
    domain: [-3, 7],
    logTerminal: logIndicator((x) => x > 5 && x < 5.002),
    exact: (tau, x) => Math.log(0.002) + logGaussian(5.001, x, tau + 0.002 ** 2 / 12),
    turns: 1,
  },
  call("call", 0.5),
  call("call, from 0", 0),
  {
    ...brownian,
    name: "|cos x|",
    domain: [-4.8, 5],
    start: 0.7,
    horizon: 0.5,
    logTerminal: (x) => Math.log(Math.abs(Math.cos(x))),
    exact: (tau, x) => {
      let sum = 0.5; // the Fourier series
      for (let k = 1; k < 200; k++)
        sum -= ((-1) ** k * Math.cos(2 * k * x) * Math.exp(-2 * k * k * tau)) / (4 * k * k - 1);
      return Math.log((4 / Math.PI) * sum);
    },
    turns: 7,
  },
];

const transport = { start: 0, horizon: 1, domain: [-2, 3], drift: (_: number, x: number) => 1 - 0.5 * x } as const;

/** Problems that no grid resolves. */
export const degenerateCases: readonly Case[] = [0, 1e-6, 1e-3].flatMap((a): Case[] => [
  { ...transport, name: `step, a = ${a}`, diffusion: () => a, logTerminal: above(1), turns: 0 },
  {
    ...transport,
    name: `window, a = ${a}`,
    diffusion: () => a,
    logTerminal: logIndicator((x) => Math.abs(x - 1) < 0.4),
    turns: 1,
  },
  {
    ...transport,
    name: `two sides, a = ${a}`,
    diffusion: () => a,
    logTerminal: logIndicator((x) => Math.abs(x - 1) > 0.4),
    turns: 1,
  },
  { ...transport, name: `step, a = ${a} + x²`, diffusion: (_, x) => a + x * x, logTerminal: above(1), turns: 0 },
]);

export function solveCase(problem: Case, nodes: number, steps: number): HjbSolution1d {
  const { domain, horizon, drift, diffusion, logTerminal } = problem;
  const grid = { min: domain[0], max: domain[1], nodes };
  return solveHjb1d({ grid, times: { end: horizon, steps }, coefficients: { drift, diffusion }, logTerminal });
}

/** The error of V at the start, and the worst error of Vₓ along the path dx = (b + a·Vₓ) dt. */
export function errorsOf(problem: Case, solution: HjbSolution1d): { value: number; gradient: number } {
  const { x: nodes, times, logValues } = solution;
  const grid = { min: problem.domain[0], max: problem.domain[1], nodes: nodes.length };
  // Without a closed form, a grid eight times finer is the reference.
  const fineGrid = { ...grid, nodes: 8 * grid.nodes };
  const { drift, diffusion, logTerminal, exact } = problem;
  const fineTimes = Array.from({ length: 8 * times.length - 7 }, (_, j) =>
    j % 8 === 0 ? times[j / 8] : times[j >> 3] + ((j % 8) / 8) * (times[(j >> 3) + 1] - times[j >> 3]),
  );
  const fine = exact
    ? []
    : solveHjb1d({ grid: fineGrid, times: fineTimes, coefficients: { drift, diffusion }, logTerminal }).logValues;
  const reference = (k: number, x: number): number =>
    exact ? exact(problem.horizon - times[k], x) : interpolate1d(fineGrid, fine[8 * k], x);

  let x = problem.start;
  let gradient = 0;
  // In the last 2% of the time the path enters a layer thinner than a cell.
  for (let k = 0; times[k] < 0.98 * problem.horizon; k++) {
    const slope = (reference(k, x + 1e-5) - reference(k, x - 1e-5)) / 2e-5;
    gradient = Math.max(gradient, Math.abs(interpolate1d(grid, gradient1d(grid, logValues[k]), x) / slope - 1));
    x += (drift(times[k], x) + diffusion(times[k], x) * slope) * (times[k + 1] - times[k]);
  }
  return { value: interpolate1d(grid, logValues[0], problem.start) - reference(0, problem.start), gradient };
}
