import { apply, compileFormulas, differentiate, type Expr, variable } from "@girsanov/model/formula";
import { sum } from "../../analysis/formulas.js";
import { zeros } from "../../math/matrices.js";
import { addScaled, dot, weightedDot } from "../../math/vectors.js";
import { type Columns, compileColumns } from "./columns.js";
import type { Grid } from "./grid.js";
import { Kernel, siteValues } from "./kernel.js";
import type { Population } from "./population.js";
import { type Cohort, cohortsOf, type Origin, originsOf } from "./start.js";

/** The points to a cell at the horizon, where the features may jump. */
export const PARTS = 8;
/** A mass that moves nothing. */
const NEGLIGIBLE = 1e-200;

/** The moments m and their prices p by step, and the prices q of the outputs at the horizon. */
export interface Path {
  readonly m: readonly Float64Array[];
  readonly p: readonly Float64Array[];
  readonly q: Float64Array;
}

/** What the particles do when they are tilted by exp(Σ p·φ) in the field m. */
export interface Response {
  readonly m: readonly Float64Array[];
  readonly p: readonly Float64Array[];
  /** The moments at the horizon, then the integrals. */
  readonly outputs: Float64Array;
  /** By step. */
  readonly integrals: readonly Float64Array[];
  /** The greatest standard deviation of each moment's feature. */
  readonly spreads: Float64Array;
  /** The relative entropy of a tilted particle. */
  readonly action: number;
}

/**
 * The linear half of the problem: h backward, then the tilted law forward. The price of a moment is the mean of ∂H/∂m,
 * where H = b·∇h/h + ½a·∇²h/h + p·φ + q·(the integrals' rates), over one step.
 */
export class Sweep {
  readonly kernel: Kernel;
  readonly origins: readonly Origin[];
  readonly cohorts: readonly Cohort[];
  /** By step and site, each step up to a factor. */
  readonly h: Float64Array[];
  readonly law: Float64Array[];
  /** The law at the horizon, at `PARTS` points to a cell. */
  readonly endLaw: Float64Array;
  /** By step and site: the mean of h after the step, and the tilted means of its noise z and of z² − 1. */
  readonly ahead: Float64Array[];
  readonly first: Float64Array[];
  readonly second: Float64Array[];
  /** H during a step, and at the horizon. */
  readonly hamiltonians: readonly [Expr, Expr];
  private readonly slope: Float64Array;
  private readonly curvature: Float64Array;
  private readonly endValues: ReadonlyMap<string, Float64Array>;
  private readonly names: readonly string[];
  private readonly scalars: Float64Array;
  private readonly features: readonly Columns[];
  private readonly prices: readonly Columns[];
  private readonly rates: (values: ArrayLike<number>) => Float64Array;

  constructor(
    readonly population: Population,
    readonly grid: Grid,
  ) {
    const { moments, integrals, drift, variance } = population;
    const { sites, dt } = (this.kernel = new Kernel(population, grid));
    [this.h, this.law] = [0, 1].map(() => zeros(grid.steps + 1, sites));
    [this.ahead, this.first, this.second] = [0, 1, 2].map(() => zeros(grid.steps, sites));
    [this.slope, this.curvature] = zeros(2, sites);
    this.endLaw = new Float64Array(sites * PARTS);
    this.endValues = siteValues(population, grid, PARTS);
    this.origins = originsOf(this.kernel);
    this.cohorts = cohortsOf(this.kernel, this.origins);
    const priced = [...moments, ...integrals];
    this.names = ["t", ...moments.map(({ name }) => name), ...priced.map(({ name }) => `price of ${name}`)];
    this.scalars = new Float64Array(this.names.length);
    const terms = priced.map(({ name, formula }) => apply("mul", variable(`price of ${name}`), formula));
    const own = terms.slice(0, moments.length);
    this.hamiltonians = [
      sum([
        apply("mul", drift, variable("h slope")),
        apply("mul", variance, variable("h curvature")),
        ...own,
        ...terms.slice(moments.length).map((term) => apply("mul", dt, term)),
      ]),
      sum(own),
    ];
    const features = moments.map(({ formula }) => formula);
    this.features = [false, true].map((atEnd) => this.columns(features, atEnd));
    this.prices = this.hamiltonians.map((hamiltonian, i) =>
      this.columns(
        moments.map(({ name }) => differentiate(hamiltonian, name)),
        i === 1,
      ),
    );
    this.rates = compileFormulas(
      integrals.map(({ formula }) => formula),
      this.names,
    );
  }

  /** The sites times steps of a run. More kinds need no fewer runs, so they count only by their square root. */
  get cost(): number {
    return (this.grid.steps * this.kernel.sites) / Math.sqrt(this.grid.kinds.count);
  }

  /** Compiles formulas for the sites, or for the finer points of the horizon. Call them with `scalarsAt`. */
  columns(formulas: readonly Expr[], atEnd: boolean): Columns {
    const changing = new Map([
      ["h slope", this.slope],
      ["h curvature", this.curvature],
    ]);
    const [size, fixed] = atEnd ? [this.endLaw.length, this.endValues] : [this.kernel.sites, this.kernel.values];
    return compileColumns(formulas, { size, fixed, changing, scalars: this.names });
  }

  scalarsAt({ m, p, q }: Path, step: number): Float64Array {
    const count = m[0].length;
    this.scalars[0] = step * this.kernel.dt;
    this.scalars.set(q, 1 + count);
    this.scalars.set(m[step], 1);
    this.scalars.set(p[step], 1 + count);
    return this.scalars;
  }

  /** Sets the derivatives of h that the step's H reads. */
  loadDerivatives(step: number): void {
    const { density, bend, dt, sites } = this.kernel;
    const [sd, first, second] = [this.kernel.sd[step], this.first[step], this.second[step]];
    for (let s = 0; s < sites; s++) {
      const perState = density[s] / sd[s];
      this.slope[s] = first[s] * perState * dt;
      this.curvature[s] = 0.5 * (second[s] * perState * perState * dt + bend[s] * this.slope[s]);
    }
  }

  run(path: Path): Response {
    const logMean = this.backward(path);
    const { steps } = this.grid;
    const count = this.population.moments.length;
    const [m, p] = [zeros(steps + 1, count), zeros(steps + 1, count)];
    const integrals = zeros(steps + 1, path.q.length - count);
    const spreads = new Float64Array(count);
    let action = -logMean;
    for (let k = 0; k <= steps; k++) {
      const end = Number(k === steps);
      const law = end ? this.spreadEndLaw() : this.law[k];
      const scalars = this.scalarsAt(path, k);
      if (!end) this.loadDerivatives(k);
      this.features[end](scalars).forEach((feature, j) => {
        m[k][j] = dot(law, feature);
        spreads[j] = Math.max(spreads[j], Math.sqrt(Math.max(weightedDot(law, feature, feature) - m[k][j] ** 2, 0)));
      });
      this.prices[end](scalars).forEach((price, j) => (p[k][j] = dot(law, price) + end * path.q[j]));
      action += dot(path.p[k], m[k]);
      if (end) break;
      scalars.set(m[k], 1);
      integrals[k + 1].set(integrals[k]);
      addScaled(integrals[k + 1], this.kernel.dt, this.rates(scalars));
      this.advance(k);
    }
    const outputs = Float64Array.of(...m[steps], ...integrals[steps]);
    return { m, p, outputs, integrals, spreads, action };
  }

  /** Overwrites the moments of a path that has no prices with those of the uncontrolled system. */
  relax(path: Path): void {
    for (const column of [...this.h, ...this.ahead]) column.fill(1);
    this.begin();
    path.m.forEach((m, k) => {
      for (let j = 0; j < m.length; j++) m[j] = dot(this.law[k], this.features[0](this.scalarsAt(path, k))[j]);
      if (k === this.grid.steps) return;
      this.kernel.prepare(k, this.scalarsAt(path, k));
      this.advance(k);
    });
  }

  /** Writes exp(p·φ) over its greatest value, and returns the log of that value. */
  private tilt(path: Path, step: number, out: Float64Array): number {
    const features = this.features[Number(step === this.grid.steps)](this.scalarsAt(path, step));
    out.fill(0);
    features.forEach((feature, j) => addScaled(out, path.p[step][j], feature));
    let top = -Infinity;
    for (let s = 0; s < out.length; s++) top = Math.max(top, out[s]);
    for (let s = 0; s < out.length; s++) out[s] = Math.exp(Math.max(out[s] - top, -600));
    return top;
  }

  /** Solves for h, tilts the start, and returns log E exp(Σ p·φ). */
  private backward(path: Path): number {
    const { kernel, h, endLaw } = this;
    const { sites, targets, weights, noises } = kernel;
    const { steps } = this.grid;
    let logScale = this.tilt(path, steps, endLaw);
    h[steps].fill(0);
    for (let i = 0; i < endLaw.length; i++) h[steps][Math.floor(i / PARTS)] += endLaw[i] / PARTS;
    for (let k = steps - 1; k >= 0; k--) {
      const [now, next, ahead, first, second] = [h[k], h[k + 1], this.ahead[k], this.first[k], this.second[k]];
      logScale += this.tilt(path, k, now);
      kernel.prepare(k, this.scalarsAt(path, k));
      let top = 0;
      for (let s = 0; s < sites; s++) {
        const count = kernel.row(k, s);
        let total = 0;
        let linear = 0;
        let square = 0;
        for (let i = 0; i < count; i++) {
          const term = weights[i] * next[targets[i]];
          total += term;
          linear += term * noises[i];
          square += term * noises[i] * noises[i];
        }
        ahead[s] = total;
        first[s] = linear / total;
        second[s] = square / total - 1;
        top = Math.max(top, (now[s] *= total));
      }
      for (let s = 0; s < sites; s++) now[s] = Math.max(now[s] / top, 1e-280);
      logScale += Math.log(top);
    }
    return logScale + this.begin();
  }

  /** Tilts each cohort's start by h, and returns the mean over the particles of log E h. */
  private begin(): number {
    const [start, h] = [this.law[0].fill(0), this.h[0]];
    let logMean = 0;
    for (const { share, law } of this.cohorts) {
      const mean = dot(law, h);
      for (let s = 0; s < start.length; s++) start[s] += (share * law[s] * h[s]) / mean;
      logMean += share * Math.log(mean);
    }
    return logMean;
  }

  private advance(step: number): void {
    const { kernel } = this;
    const { sites, targets, weights } = kernel;
    const [now, next, h, ahead] = [this.law[step], this.law[step + 1].fill(0), this.h[step + 1], this.ahead[step]];
    for (let s = 0; s < sites; s++) {
      if (now[s] < NEGLIGIBLE) continue;
      const count = kernel.row(step, s);
      const mass = now[s] / ahead[s];
      for (let i = 0; i < count; i++) next[targets[i]] += mass * weights[i];
    }
    for (let s = 0; s < sites; s++) next[s] *= h[s];
  }

  /** Shares each cell's last mass among its points, in proportion to the tilt that `endLaw` holds until now. */
  private spreadEndLaw(): Float64Array {
    const [law, h] = [this.law[this.grid.steps], this.h[this.grid.steps]];
    for (let i = 0; i < this.endLaw.length; i++) {
      const s = Math.floor(i / PARTS);
      this.endLaw[i] *= law[s] / (PARTS * h[s]);
    }
    return this.endLaw;
  }
}
