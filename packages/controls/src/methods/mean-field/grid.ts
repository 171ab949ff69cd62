import { apply, compileFormula, differentiate, INDEX, namesIn } from "@girsanov/model/formula";
import { type Key, normalFromWord, normalQuantile, threefry4x32 } from "@girsanov/rng";
import { sum } from "../../analysis/formulas.js";
import { clamp } from "../../math/numbers.js";
import { charge } from "../../math/operations.js";
import { compileOnGrid } from "./grid-formulas.js";
import { CELL } from "./mollify.js";
import { type ParticleTypes, typesOf } from "./particle-types.js";
import type { Population } from "./population.js";

/** The coordinate ξ = width·asinh((x − centre)/width), in which the noise is about even. A width of ∞ gives ξ = x. */
export interface SinhChart {
  readonly centre: number;
  readonly width: number;
}

/** Nodes evenly spaced in ξ, and in time. */
export interface Grid {
  readonly chart: SinhChart;
  readonly min: number;
  readonly spacing: number;
  readonly points: number;
  readonly steps: number;
  readonly types: ParticleTypes;
}

export function toChart({ centre, width }: SinhChart, x: number): number {
  return width === Infinity ? x : width * Math.asinh((x - centre) / width);
}

export function fromChart({ centre, width }: SinhChart, xi: number): number {
  return width === Infinity ? xi : centre + width * Math.sinh(xi / width);
}

/** dξ/dx. */
export function chartSlope({ centre, width }: SinhChart, x: number): number {
  return 1 / Math.hypot(1, (x - centre) / width);
}

const PILOT_PARTICLES = 128;
const [LEAST_STEPS, MOST_STEPS] = [24, 384];
/** The step, as a part of the time in which the drift relaxes a typical particle. */
const RELAXATION = 0.25;
/** The nodes to one standard deviation of a step. */
const RESOLUTION = 1.2;
export const MOST_POINTS = 1500;
/** The search needs only a coarse rule for each mark, and affords about this many types. */
const [COARSE_ORDER, COARSE_TYPES] = [3, 9];
/** The multipliers of a lattice, which spreads the pilot's particles evenly over several draws at once. */
const LATTICE = [1, 47, 29, 53, 19];

interface PilotStates {
  readonly x: number[];
  readonly sigma: number[];
  readonly stiffness: number[];
}

function quantile(values: readonly number[], share: number): number {
  return Float64Array.from(values).sort()[Math.floor(share * (values.length - 1))];
}

/** Simulates a few uncontrolled particles, to size the grid. */
function pilot(population: Population, steps: number, key: Key): PilotStates {
  const { state, moments, flags, drift, variance, draw, marks, particles } = population;
  const names = [...(draw ? [draw] : []), ...marks.map(({ name }) => name)];
  const columns = names.map((name, n) =>
    Float64Array.from({ length: PILOT_PARTICLES }, (_, i) => {
      const rank = (i * LATTICE[n]) % PILOT_PARTICLES;
      return name === INDEX
        ? 1 + Math.round(((particles - 1) * rank) / (PILOT_PARTICLES - 1))
        : normalQuantile((rank + 0.5) / PILOT_PARTICLES);
    }),
  );
  const start = compileFormula(population.start, names);
  const x = Float64Array.from({ length: PILOT_PARTICLES }, (_, i) => start(columns.map((column) => column[i])));
  const fixed = new Map(names.map((name, n) => [name, columns[n]]));
  // There is no grid yet, so conditions stay sharp.
  fixed.set(CELL, Float64Array.of(1e-9));
  const hits = flags.map(() => new Float64Array(PILOT_PARTICLES));
  const changing = new Map([[state, x], ...flags.map(({ name }, f) => [name, hits[f]] as const)]);
  const inputs = { size: PILOT_PARTICLES, fixed, changing, scalars: ["t", ...moments.map(({ name }) => name)] };
  const features = moments.map(({ formula }) => compileOnGrid([formula], inputs));
  const margins = flags.map(({ margin }) => compileOnGrid([margin], inputs));
  const coefficients = compileOnGrid([drift, variance, differentiate(drift, state)], inputs);
  // How fast the population relaxes when all of it moves together.
  const pulls = moments.map(({ name, formula }) =>
    apply("mul", differentiate(drift, name), differentiate(formula, state)),
  );
  const together = compileOnGrid([sum([differentiate(drift, state), ...pulls])], inputs);
  const dt = population.problem.horizon / steps;
  const scalars = new Float64Array(1 + moments.length);
  const states: PilotStates = { x: [], sigma: [], stiffness: [] };
  for (let k = 0; k <= steps; k++) {
    scalars[0] = k * dt;
    margins.forEach((margin, f) => margin(scalars)[0].forEach((value, i) => value > 0 && (hits[f][i] = 1)));
    features.forEach((feature, j) => (scalars[1 + j] = feature(scalars)[0].reduce((a, b) => a + b) / PILOT_PARTICLES));
    const [b, a, slope] = coefficients(scalars);
    const [jointSlope] = together(scalars);
    for (let i = 0; i < PILOT_PARTICLES; i++) {
      if (k % (steps / LEAST_STEPS) === 0) {
        states.x.push(x[i]);
        states.sigma.push(Math.sqrt(a[i]));
        states.stiffness.push(Math.max(Math.abs(slope[i]), Math.abs(jointSlope[i])));
      }
      const z = normalFromWord(threefry4x32([k, i, 0, 0], key)[0]);
      x[i] += (b[i] * dt) / Math.max(1, -slope[i] * dt) + Math.sqrt(a[i] * dt) * z;
    }
  }
  return states;
}

/** The span of the states in a chart, and the size of its weaker noise. */
function extent(chart: SinhChart, { x, sigma }: PilotStates): { low: number; high: number; noise: number } {
  const noises = x.map((value, i) => sigma[i] * chartSlope(chart, value)).filter((noise) => noise > 0);
  return { low: toChart(chart, quantile(x, 0)), high: toChart(chart, quantile(x, 1)), noise: quantile(noises, 0.1) };
}

function chartsFor({ variance, state }: Population, { x, sigma }: PilotStates): SinhChart[] {
  const plain = { centre: 0, width: Infinity };
  if (!namesIn(variance).has(state)) return [plain];
  const quietest = x[sigma.reduce((best, value, i) => (value < sigma[best] ? i : best), 0)];
  const spread = quantile(x, 0.9) - quantile(x, 0.1);
  return [plain, ...[0, quietest].flatMap((centre) => [1, 0.2, 0.04].map((w) => ({ centre, width: w * spread })))];
}

/** A grid for the uncontrolled system, or why there is none. `work` counts the pilot's particle-steps. */
export function firstGrid(population: Population, key: Key): { grid: Grid | string; work: number } {
  const { horizon } = population.problem;
  const states = pilot(population, 4 * LEAST_STEPS, key);
  const work = PILOT_PARTICLES * 4 * LEAST_STEPS;
  charge(1e4 * work);
  const wanted = Math.ceil((horizon * quantile(states.stiffness, 0.8)) / RELAXATION);
  if (!(wanted < 3 * MOST_STEPS)) return { grid: "the drift is too stiff for so long a horizon", work };
  const steps = clamp(wanted, LEAST_STEPS, MOST_STEPS);

  const types = typesOf(population.marks, COARSE_ORDER, COARSE_TYPES);
  const grids = chartsFor(population, states).map((chart): Grid => {
    const { low, high, noise } = extent(chart, states);
    const spacing = (noise * Math.sqrt(horizon / steps)) / RESOLUTION;
    const margin = Math.min(0.4 * (high - low), 4 * noise * Math.sqrt(horizon)) + 6 * spacing;
    // A fixed start falls on a node.
    const anchor = toChart(chart, states.x[0]);
    const min = anchor - spacing * Math.ceil((anchor - low + margin) / spacing);
    return { chart, min, spacing, points: Math.ceil((high + margin - min) / spacing) + 1, steps, types };
  });
  const [grid] = grids.filter(({ points }) => points <= MOST_POINTS).sort((a, b) => a.points - b.points);
  return { grid: grid ?? "the particles spread too far, for the size of their noise, to fit on a grid", work };
}

/** The grid with a third more nodes at each chosen end. */
export function widened(grid: Grid, below: boolean, above: boolean): Grid {
  const extra = Math.ceil(grid.points / 3);
  const min = grid.min - (below ? extra * grid.spacing : 0);
  return { ...grid, min, points: grid.points + extra * (Number(below) + Number(above)) };
}

/** The same span with more steps, and nodes as much closer as a step is shorter. */
export function refined(grid: Grid, factor: number): Grid {
  const parts = Math.sqrt(factor);
  const points = Math.ceil((grid.points - 1) * parts) + 1;
  return { ...grid, spacing: grid.spacing / parts, points, steps: grid.steps * factor };
}
