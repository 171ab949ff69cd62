import { differentiate } from "@girsanov/model/formula";
import { zeros } from "../../math/matrices.js";
import { clamp } from "../../math/numbers.js";
import { chartSlope, fromChart, type Grid } from "./grid.js";
import { compileOnGrid, type GridFormulas } from "./grid-formulas.js";
import { CELL } from "./mollify.js";
import { nodeTuples, nodeValue, persistent } from "./particle-types.js";
import type { Population } from "./population.js";

/** A step's standard deviation, in nodes. Below the least, a sampled Gaussian loses its mean and variance. */
const [LEAST_SD, MOST_SD] = [0.65, 24];
/** The standard deviations that a step reaches. */
const REACH = 6;

/**
 * The state, the cell's width, the flags and the persistent marks at `parts` points of each cell. A site, or state of
 * the chain, is a node in one layer: a copy of the grid, whose number has the flags in its low bits and the type above.
 */
export function siteValues({ state, flags }: Population, grid: Grid, parts = 1): Map<string, Float64Array> {
  const perLayer = grid.points * parts;
  const rules = persistent(grid.types.rules);
  const types = nodeTuples(rules).map((tuple) => rules.map((rule, r) => nodeValue(rule, tuple[r])));
  const column = (value: (layer: number, i: number) => number): Float64Array =>
    Float64Array.from({ length: (types.length * perLayer) << flags.length }, (_, s) =>
      value(Math.floor(s / perLayer), s % perLayer),
    );
  const x = column((_, i) => fromChart(grid.chart, grid.min + ((i + 0.5) / parts - 0.5) * grid.spacing));
  return new Map([
    [state, x],
    [CELL, x.map((value) => grid.spacing / (parts * chartSlope(grid.chart, value)))],
    ...flags.map(({ name }, f) => [name, column((layer) => (layer >> f) & 1)] as const),
    ...rules.map(({ mark }, r) => [mark.name, column((layer) => types[layer >> flags.length][r])] as const),
  ]);
}

/** One particle's uncontrolled Euler step, as a Markov chain on the sites. It is positive, and adds no diffusion. */
export class MarkovChain {
  readonly sites: number;
  readonly dt: number;
  readonly values: ReadonlyMap<string, Float64Array>;
  /** At each site, the nodes to a unit of the state, and ξ″/ξ′. */
  readonly nodesPerUnit: Float64Array;
  readonly chartCurvature: Float64Array;
  /** By step and site, in nodes. */
  readonly sd: Float64Array[];
  /** By step and site, the variance that the model asks for, before `sd` is bounded. */
  readonly trueVariance: Float64Array[];
  /** What `row` writes of the transition matrix: where a step may end, its probability, and its standardised noise. */
  readonly targets: Int32Array;
  readonly weights: Float64Array;
  readonly noises: Float64Array;
  /** Those of all rows since a sweep last paid for them. Wide steps have far more than narrow ones. */
  entries = 0;
  private readonly mean: Float64Array[];
  private readonly coefficients: GridFormulas;
  /** By flag, step and site. */
  private readonly margins: Float64Array[][];
  private readonly marginVariances: Float64Array[][];

  constructor(
    readonly population: Population,
    readonly grid: Grid,
  ) {
    const { state, flags, moments, drift, variance } = population;
    const { chart, points, steps, spacing, types } = grid;
    const size = (this.sites = (types.count * points) << flags.length);
    this.dt = population.problem.horizon / steps;
    const fixed = (this.values = siteValues(population, grid));
    const x = fixed.get(state)!;
    this.nodesPerUnit = x.map((value) => chartSlope(chart, value) / spacing);
    this.chartCurvature = x.map((value) => (chart.centre - value) / (chart.width ** 2 + (value - chart.centre) ** 2));
    [this.mean, this.sd, this.trueVariance] = [0, 1, 2].map(() => zeros(steps, size));
    const scalars = ["t", ...moments.map(({ name }) => name)];
    const formulas = [drift, variance, differentiate(drift, state), ...flags.map((flag) => flag.variance)];
    this.coefficients = compileOnGrid(formulas, { size, fixed, scalars });
    this.margins = flags.map(({ margin }) => {
      const column = compileOnGrid([margin], { size, fixed, scalars: ["t"] });
      return Array.from({ length: steps + 1 }, (_, k) => column([k * this.dt])[0].slice());
    });
    this.marginVariances = flags.map(() => zeros(steps, size));
    const longest = (2 * REACH * MOST_SD + 2) << flags.length;
    this.targets = new Int32Array(longest);
    this.weights = new Float64Array(longest);
    this.noises = new Float64Array(longest);
  }

  /** The site, with the flags that being there at the step sets. */
  withFlags(step: number, site: number): number {
    const { points } = this.grid;
    const node = site % points;
    let layer = (site - node) / points;
    this.margins.forEach((margin, f) => (layer |= margin[step][site] > 0 ? 1 << f : 0));
    return layer * points + node;
  }

  /** Sets the step's coefficients, from the time and the moments. */
  prepare(step: number, scalars: ArrayLike<number>): void {
    const { dt, nodesPerUnit, chartCurvature } = this;
    const [b, a, slope, ...marginVariances] = this.coefficients(scalars);
    const [mean, sd, variance] = [this.mean[step], this.sd[step], this.trueVariance[step]];
    for (let s = 0; s < this.sites; s++) {
      // Tamed, since the grid reaches where Euler's step would overshoot.
      const move = (b[s] / Math.max(1, -slope[s] * dt) + 0.5 * a[s] * chartCurvature[s]) * dt * nodesPerUnit[s];
      mean[s] = (s % this.grid.points) + clamp(move, -1e6, 1e6);
      variance[s] = a[s] * dt * nodesPerUnit[s] * nodesPerUnit[s];
      sd[s] = clamp(Math.sqrt(variance[s]), LEAST_SD, MOST_SD);
    }
    marginVariances.forEach((column, f) => this.marginVariances[f][step].set(column));
  }

  /** Writes the step from one site, and returns its length. A step past the grid's end stops there. */
  row(step: number, site: number): number {
    const { targets, weights, noises } = this;
    const { points } = this.grid;
    const mean = this.mean[step][site];
    const sd = this.sd[step][site];
    const first = Math.ceil(mean - REACH * sd);
    const base = site - (site % points);
    let count = Math.floor(mean + REACH * sd) - first + 1;
    // A Gaussian at even nodes is a product of ratios that fall geometrically.
    const stride = 1 / sd;
    const fall = Math.exp(-stride * stride);
    let z = (first - mean) * stride;
    let ratio = Math.exp(-stride * (z + 0.5 * stride));
    let weight = 1;
    let total = 0;
    for (let i = 0; i < count; i++) {
      const node = first + i;
      targets[i] = base + (node < 0 ? 0 : node < points ? node : points - 1);
      noises[i] = z;
      total += weights[i] = weight;
      weight *= ratio;
      ratio *= fall;
      z += stride;
    }
    this.entries += count;
    const scale = 1 / total;
    for (let i = 0; i < count; i++) weights[i] *= scale;
    for (let f = 0; f < this.margins.length; f++) {
      if (((base / points) & (1 << f)) === 0) count = this.cross(f, step, site, count);
    }
    return count;
  }

  /** Moves to the flag's layer the part of each step on which the Brownian bridge meets its condition. */
  private cross(flag: number, step: number, site: number, count: number): number {
    const { targets, weights, noises } = this;
    const [before, after] = [this.margins[flag][step][site], this.margins[flag][step + 1]];
    const variance = this.marginVariances[flag][step][site] * this.dt;
    let length = count;
    for (let i = 0; i < count; i++) {
      const exponent = before >= 0 || after[targets[i]] >= 0 ? 0 : (2 * before * after[targets[i]]) / variance;
      if (!(exponent < 40)) continue;
      targets[length] = targets[i] + (this.grid.points << flag);
      noises[length] = noises[i];
      weights[length] = weights[i] * Math.exp(-exponent);
      weights[i] -= weights[length++];
    }
    return length;
  }
}
