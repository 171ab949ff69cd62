import { apply, compileFormulas, differentiate, type Expr, variable } from "@girsanov/model/formula";
import { sum } from "../../analysis/formulas.js";
import { zeros } from "../../math/matrices.js";
import { charge } from "../../math/operations.js";
import { addScaled, dot, weightedDot } from "../../math/vectors.js";
import type { Grid } from "./grid.js";
import { compileOnGrid, type GridFormulas } from "./grid-formulas.js";
import { type IndexClass, indexClassesOf, type InitialPoint, initialPointsOf } from "./initial-law.js";
import { MarkovChain, siteValues } from "./markov-chain.js";
import type { Population } from "./population.js";

/** The points to a cell at the horizon, where the features may jump. */
export const SUBCELLS = 8;
/** A mass that moves nothing. */
const NEGLIGIBLE = 1e-200;

/** The moments m and their costates p by step, and the costates q of the outputs at the horizon. */
export interface MomentPath {
  readonly m: readonly Float64Array[];
  readonly p: readonly Float64Array[];
  readonly q: Float64Array;
}

/** What the particles do when they are tilted by exp(Σ p·φ) in the field m. */
export interface SweepResponse {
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

export interface SweptPath {
  readonly sweep: Sweep;
  readonly path: MomentPath;
  readonly response: SweepResponse;
}

/**
 * The forward–backward sweep on the Markov chain: h backward, then the law of its h-transform forward. The costate of a
 * moment is the mean of ∂H/∂m, for the Hamiltonian H = b·∇h/h + ½a·∇²h/h + p·φ + q·(the integrals' rates) of one step.
 */
export class Sweep {
  readonly chain: MarkovChain;
  readonly initialPoints: readonly InitialPoint[];
  readonly indexClasses: readonly IndexClass[];
  /** By step and site, each step up to a factor. */
  readonly h: Float64Array[];
  readonly law: Float64Array[];
  /** The law at the horizon, at `SUBCELLS` points to a cell. */
  readonly endLaw: Float64Array;
  /** By step and site: the mean of h after the step, and the tilted means of its noise z and of Hermite's z² − 1. */
  readonly expectedH: Float64Array[];
  readonly meanNoise: Float64Array[];
  readonly meanHermite: Float64Array[];
  /** H during a step, and at the horizon. */
  readonly hamiltonians: readonly [Expr, Expr];
  private readonly slope: Float64Array;
  private readonly curvature: Float64Array;
  private readonly endValues: ReadonlyMap<string, Float64Array>;
  private readonly names: readonly string[];
  private readonly scalars: Float64Array;
  private readonly features: readonly GridFormulas[];
  private readonly costates: readonly GridFormulas[];
  private readonly rates: (values: ArrayLike<number>) => Float64Array;

  constructor(
    readonly population: Population,
    readonly grid: Grid,
  ) {
    const { moments, integrals, drift, variance } = population;
    const { sites, dt } = (this.chain = new MarkovChain(population, grid));
    [this.h, this.law] = [0, 1].map(() => zeros(grid.steps + 1, sites));
    [this.expectedH, this.meanNoise, this.meanHermite] = [0, 1, 2].map(() => zeros(grid.steps, sites));
    [this.slope, this.curvature] = zeros(2, sites);
    this.endLaw = new Float64Array(sites * SUBCELLS);
    this.endValues = siteValues(population, grid, SUBCELLS);
    this.initialPoints = initialPointsOf(this.chain);
    this.indexClasses = indexClassesOf(this.chain, this.initialPoints);
    const outputs = [...moments, ...integrals];
    this.names = ["t", ...moments.map(({ name }) => name), ...outputs.map(({ name }) => `costate of ${name}`)];
    this.scalars = new Float64Array(this.names.length);
    const terms = outputs.map(({ name, formula }) => apply("mul", variable(`costate of ${name}`), formula));
    const own = terms.slice(0, moments.length);
    const motion = [apply("mul", drift, variable("h slope")), apply("mul", variance, variable("h curvature"))];
    const accrued = terms.slice(moments.length).map((term) => apply("mul", dt, term));
    this.hamiltonians = [sum([...motion, ...own, ...accrued]), sum(own)];
    const features = moments.map(({ formula }) => formula);
    this.features = [false, true].map((atEnd) => this.compile(features, atEnd));
    const slopes = (formula: Expr): Expr[] => moments.map(({ name }) => differentiate(formula, name));
    this.costates = this.hamiltonians.map((hamiltonian, end) => this.compile(slopes(hamiltonian), end === 1));
    const rates = integrals.map(({ formula }) => formula);
    this.rates = compileFormulas(rates, this.names);
  }

  /** The sites times steps of a run. More types need no fewer runs, so they count only by their square root. */
  get cost(): number {
    return (this.grid.steps * this.chain.sites) / Math.sqrt(this.grid.types.count);
  }

  /** Compiles formulas for the sites, or for the finer points of the horizon. Call them with `scalarsAt`. */
  compile(formulas: readonly Expr[], atEnd: boolean): GridFormulas {
    const changing = new Map(Object.entries({ "h slope": this.slope, "h curvature": this.curvature }));
    const [size, fixed] = atEnd ? [this.endLaw.length, this.endValues] : [this.chain.sites, this.chain.values];
    return compileOnGrid(formulas, { size, fixed, changing, scalars: this.names });
  }

  scalarsAt({ m, p, q }: MomentPath, step: number): Float64Array {
    const count = m[0].length;
    this.scalars[0] = step * this.chain.dt;
    this.scalars.set(q, 1 + count);
    this.scalars.set(m[step], 1);
    this.scalars.set(p[step], 1 + count);
    return this.scalars;
  }

  /** Sets the derivatives of h that the step's H reads. */
  loadDerivatives(step: number): void {
    const { nodesPerUnit, chartCurvature, dt, sites } = this.chain;
    const [sd, meanNoise, meanHermite] = [this.chain.sd[step], this.meanNoise[step], this.meanHermite[step]];
    for (let s = 0; s < sites; s++) {
      const perState = nodesPerUnit[s] / sd[s];
      this.slope[s] = meanNoise[s] * perState * dt;
      this.curvature[s] = 0.5 * (meanHermite[s] * perState * perState * dt + chartCurvature[s] * this.slope[s]);
    }
  }

  run(path: MomentPath): SweepResponse {
    const logMean = this.backward(path);
    const { steps } = this.grid;
    const count = this.population.moments.length;
    charge(steps * (5e4 + this.chain.sites * (1500 + 300 * count)) + 60 * this.chain.entries);
    this.chain.entries = 0;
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
      this.costates[end](scalars).forEach((costate, j) => (p[k][j] = dot(law, costate) + end * path.q[j]));
      action += dot(path.p[k], m[k]);
      if (end) break;
      scalars.set(m[k], 1);
      integrals[k + 1].set(integrals[k]);
      addScaled(integrals[k + 1], this.chain.dt, this.rates(scalars));
      this.advance(k);
    }
    const outputs = Float64Array.of(...m[steps], ...integrals[steps]);
    return { m, p, outputs, integrals, spreads, action };
  }

  /** Overwrites the moments of a path that has no costates with those of the uncontrolled system. */
  solveUncontrolled(path: MomentPath): void {
    for (const column of [...this.h, ...this.expectedH]) column.fill(1);
    this.begin();
    path.m.forEach((m, k) => {
      for (let j = 0; j < m.length; j++) m[j] = dot(this.law[k], this.features[0](this.scalarsAt(path, k))[j]);
      if (k === this.grid.steps) return;
      this.chain.prepare(k, this.scalarsAt(path, k));
      this.advance(k);
    });
  }

  /** Writes exp(p·φ) over its greatest value, and returns the log of that value. */
  private tilt(path: MomentPath, step: number, out: Float64Array): number {
    const features = this.features[Number(step === this.grid.steps)](this.scalarsAt(path, step));
    out.fill(0);
    features.forEach((feature, j) => addScaled(out, path.p[step][j], feature));
    let top = -Infinity;
    for (let s = 0; s < out.length; s++) top = Math.max(top, out[s]);
    for (let s = 0; s < out.length; s++) out[s] = Math.exp(Math.max(out[s] - top, -600));
    return top;
  }

  /** Solves for h, tilts the start, and returns log E exp(Σ p·φ). */
  private backward(path: MomentPath): number {
    const { chain, h, endLaw } = this;
    const { sites, targets, weights, noises } = chain;
    const { steps } = this.grid;
    let logScale = this.tilt(path, steps, endLaw);
    h[steps].fill(0);
    for (let i = 0; i < endLaw.length; i++) h[steps][Math.floor(i / SUBCELLS)] += endLaw[i] / SUBCELLS;
    for (let k = steps - 1; k >= 0; k--) {
      const [now, next] = [h[k], h[k + 1]];
      const [expectedH, meanNoise, meanHermite] = [this.expectedH[k], this.meanNoise[k], this.meanHermite[k]];
      logScale += this.tilt(path, k, now);
      chain.prepare(k, this.scalarsAt(path, k));
      let top = 0;
      for (let s = 0; s < sites; s++) {
        const count = chain.row(k, s);
        let total = 0;
        let linear = 0;
        let square = 0;
        for (let i = 0; i < count; i++) {
          const term = weights[i] * next[targets[i]];
          total += term;
          linear += term * noises[i];
          square += term * noises[i] * noises[i];
        }
        expectedH[s] = total;
        meanNoise[s] = linear / total;
        meanHermite[s] = square / total - 1;
        top = Math.max(top, (now[s] *= total));
      }
      for (let s = 0; s < sites; s++) now[s] = Math.max(now[s] / top, 1e-280);
      logScale += Math.log(top);
    }
    return logScale + this.begin();
  }

  /** Tilts each index class's start by h, and returns the mean over the particles of log E h. */
  private begin(): number {
    const [start, h] = [this.law[0].fill(0), this.h[0]];
    let logMean = 0;
    for (const { share, law } of this.indexClasses) {
      const mean = dot(law, h);
      for (let s = 0; s < start.length; s++) start[s] += (share * law[s] * h[s]) / mean;
      logMean += share * Math.log(mean);
    }
    return logMean;
  }

  private advance(step: number): void {
    const { chain } = this;
    const { sites, targets, weights } = chain;
    const [now, next] = [this.law[step], this.law[step + 1].fill(0)];
    const [h, expectedH] = [this.h[step + 1], this.expectedH[step]];
    for (let s = 0; s < sites; s++) {
      if (now[s] < NEGLIGIBLE) continue;
      const count = chain.row(step, s);
      const mass = now[s] / expectedH[s];
      for (let i = 0; i < count; i++) next[targets[i]] += mass * weights[i];
    }
    for (let s = 0; s < sites; s++) next[s] *= h[s];
  }

  /** Shares each cell's last mass among its points, in proportion to the tilt that `endLaw` holds until now. */
  private spreadEndLaw(): Float64Array {
    const [law, h] = [this.law[this.grid.steps], this.h[this.grid.steps]];
    for (let i = 0; i < this.endLaw.length; i++) {
      const s = Math.floor(i / SUBCELLS);
      this.endLaw[i] *= law[s] / (SUBCELLS * h[s]);
    }
    return this.endLaw;
  }
}
