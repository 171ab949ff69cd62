import { type Expr, hasInteraction, namesIn, type Problem, variable } from "@girsanov/model/formula";
import { drivingOf } from "@girsanov/model/internal";
import type { Sliced } from "@girsanov/sde";
import { Derivatives, type Evaluator } from "../../analysis/derivatives.js";
import { forcingTimes } from "../../analysis/forcing.js";
import { atTime, inDraws, isZero, sum } from "../../analysis/formulas.js";
import { freeze } from "../../analysis/frozen-law.js";
import { piecesByTerm } from "../../analysis/pieces.js";
import type { BuildOptions, Meter } from "../../construction.js";
import { charge, REWRITE_NODE, sizeOf } from "../../math/operations.js";
import type { Field } from "../../math/peaks.js";
import type { Sparse } from "../../math/sparse.js";
import { basisVector, dot, type Vector } from "../../math/vectors.js";
import { addProduct, blankCurvatures, type Curvatures, type Subspace } from "./curvatures.js";
import { SmoothedLaw } from "./smoothed-law.js";

/**
 * A problem as a Hamiltonian system, H = θ·b + ½|σᵀθ|², in a frozen law. Its coordinates y are the states and then
 * the initial draws, which never move. All derivatives come from the formulas.
 */
export class Hamiltonian {
  readonly coordinates: readonly string[];
  readonly dimension: number;
  readonly states: number;
  readonly noises: number;
  readonly horizon: number;
  /** The times that a mesh needs for the coefficients' own changes. */
  readonly forcing: readonly number[];
  /** Whether the coefficients change with time, by themselves or with a law. */
  readonly isTimed: boolean;
  /** Whether ∂b/∂y is a constant. */
  hasFixedJacobian = false;
  /** y(0), as a function of the draws. */
  start!: Derivatives;
  /** For each piece of the observable: its log weight, then its constraints. */
  readonly pieces: Derivatives[] = [];
  /** The entries of b and σ that are not zero. The drift's noise is −1. */
  private readonly entries: readonly { readonly state: number; readonly noise: number; readonly formula: Expr }[];
  /** The entries of each noise. */
  private readonly columns: readonly (readonly number[])[];
  private coefficients!: Derivatives;
  /** The entries of σ alone. */
  private loads!: Evaluator;
  private readonly weights: Float64Array;
  private matrices?: Curvatures;

  private constructor(
    readonly problem: Problem,
    readonly options: BuildOptions,
    readonly meter: Meter,
  ) {
    const { states, draws } = problem;
    const coordinates = [...states.map(({ name }) => name), ...draws];
    const entries = states.flatMap(({ drift, diffusion }, state) => [
      ...(isZero(drift) ? [] : [{ state, noise: -1, formula: drift }]),
      ...drivingOf(diffusion).map((noise) => ({ state, noise, formula: diffusion[noise] })),
    ]);
    this.coordinates = coordinates;
    this.dimension = coordinates.length;
    this.states = states.length;
    this.noises = problem.noises.length;
    this.horizon = problem.horizon;
    this.entries = entries;
    this.forcing = forcingTimes(
      entries.map(({ formula }) => formula),
      problem.horizon,
    );
    this.isTimed = hasInteraction(problem) || namesIn(sum(entries.map(({ formula }) => formula))).has("t");
    const columns = (this.columns = problem.noises.map((): number[] => []));
    entries.forEach(({ noise }, e) => columns[noise]?.push(e));
    this.weights = new Float64Array(entries.length);
  }

  /** `undefined` if the law diverges. */
  static *create(problem: Problem, options: BuildOptions, meter: Meter): Sliced<Hamiltonian | undefined> {
    const system = new Hamiltonian(problem, options, meter);
    const derivativesOf = (terms: readonly Expr[]): Sliced<Derivatives> =>
      Derivatives.of(
        terms.map((term) => inDraws(term, problem)),
        system.coordinates,
      );
    system.coefficients = yield* derivativesOf(system.entries.map(({ formula }) => formula));
    const { firstOf, formulas } = system.coefficients;
    system.hasFixedJacobian = firstOf.every(
      ({ term }, e) => system.entries[term].noise >= 0 || namesIn(formulas[1][e]).size === 0,
    );
    system.start = yield* derivativesOf([
      ...problem.states.map(({ initial }) => initial),
      ...problem.draws.map(variable),
    ]);
    for (const { logWeight, constraints } of piecesByTerm(problem.observable.formula))
      system.pieces.push(yield* derivativesOf([logWeight, ...constraints]));
    const all = [system.coefficients, system.start, ...system.pieces];
    const written = all.flatMap(({ formulas }) => formulas.flat());
    charge(3 * REWRITE_NODE * sizeOf(written));
    yield;
    const frozen = hasInteraction(problem) ? yield* freeze(problem, written, options, meter) : null;
    if (frozen === undefined) return undefined;
    const law = new SmoothedLaw(system.coordinates, problem.horizon, frozen ?? undefined);
    const separated = [...(frozen?.separated.formulas ?? written)];
    system.loads = law.compile(system.entries.flatMap(({ noise }, e) => (noise < 0 ? [] : separated[e])));
    const compiled = ({ length }: readonly Expr[]): Evaluator => law.compile(separated.splice(0, length));
    for (const each of all) {
      [each.values, each.first, each.second] = each.formulas.map(compiled);
      yield;
    }
    return system;
  }

  get hasJumps(): boolean {
    return this.coefficients.hasJumps || this.start.hasJumps;
  }

  /** Whether the last coordinates are linear in the draws. */
  get isLinear(): boolean {
    return this.isAdditive && this.coefficients.isLinear && this.start.isLinear;
  }

  /** Whether the piece's functions are quadratic in the draws, if need be through integrals of squares. */
  isQuadratic(piece: Derivatives): boolean {
    if (this.isLinear) return piece.isQuadratic;
    const { coefficients, entries } = this;
    const read = new Set(coefficients.firstOf.map(({ j }) => j));
    const feedsBack = coefficients.secondOf.some(({ term }) => read.has(entries[term].state));
    return this.isAdditive && this.start.isLinear && coefficients.isQuadratic && !feedsBack && piece.isLinear;
  }

  private get isAdditive(): boolean {
    return this.coefficients.firstOf.every(({ term }) => this.entries[term].noise < 0);
  }

  /** Writes b + σ·shift to `out`. */
  velocity(out: Float64Array, t: number, y: Vector, shift: Vector): void {
    const values = this.coefficients.values(t, y);
    for (let j = 0; j < this.dimension; j++) out[j] = 0;
    for (let e = 0; e < values.length; e++) {
      const { state, noise } = this.entries[e];
      out[state] += noise < 0 ? values[e] : values[e] * shift[noise];
    }
  }

  /** σᵀθ. */
  shift(t: number, y: Vector, momentum: Vector, out = new Float64Array(this.noises)): Float64Array {
    const loads = this.loads(t, y);
    out.fill(0);
    for (let e = 0, load = 0; e < this.entries.length; e++) {
      const { state, noise } = this.entries[e];
      if (noise >= 0) out[noise] += loads[load++] * momentum[state];
    }
    return out;
  }

  /** Adds `factor` times the gradient in y of θ·(b + σ·shift) to `out`, which may be θ itself. */
  addForce(out: Float64Array, factor: number, t: number, y: Vector, momentum: Vector, shift: Vector): void {
    this.coefficients.gradient(t, y, this.weigh(factor, momentum, shift), out);
  }

  /** ∂b/∂y. Its entries have the same places at every point. */
  jacobian(t: number, y: Vector): Sparse {
    const { coefficients, entries } = this;
    const slopes = coefficients.first(t, y);
    const own = coefficients.firstOf.filter(({ term }) => entries[term].noise < 0);
    const [rows, columns] = [new Int32Array(own.length), new Int32Array(own.length)];
    own.forEach(({ term, j }, e) => ([rows[e], columns[e]] = [entries[term].state, j]));
    const values = slopes.filter((_, e) => entries[coefficients.firstOf[e].term].noise < 0);
    charge(300 * slopes.length);
    return { size: this.dimension, rows, columns, values };
  }

  /** a:matrix, the trace of σᵀ·matrix·σ. */
  trace(t: number, y: Vector, matrix: Float64Array): number {
    const values = this.coefficients.values(t, y);
    let total = 0;
    for (const column of this.columns) {
      for (const e of column)
        for (const f of column)
          total += values[e] * values[f] * matrix[this.entries[e].state * this.dimension + this.entries[f].state];
    }
    return total;
  }

  /** At the point (y, θ). They last until the next call. */
  curvatures(t: number, y: Float64Array): Curvatures {
    const { dimension, coefficients } = this;
    charge(1e4 + 100 * dimension ** 2);
    const momentum = y.subarray(dimension);
    const { mixed, potential, diffusion, sigma, shiftSlope } = (this.matrices ??= blankCurvatures(
      dimension,
      this.noises,
    ));
    for (const matrix of [mixed, potential, diffusion, sigma, shiftSlope]) matrix.fill(0);
    const shift = this.shift(t, y, momentum);
    const [values, slopes] = [coefficients.values(t, y), coefficients.first(t, y)];
    this.entries.forEach(({ state, noise }, e) => noise >= 0 && (sigma[noise * dimension + state] = values[e]));
    coefficients.firstOf.forEach(({ term, j }, e) => {
      const { state, noise } = this.entries[term];
      mixed[state * dimension + j] += noise < 0 ? slopes[e] : slopes[e] * shift[noise];
      if (noise >= 0) shiftSlope[noise * dimension + j] += momentum[state] * slopes[e];
    });
    coefficients.hessian(t, y, this.weigh(1, momentum, shift), potential);
    addProduct(mixed, sigma, shiftSlope, dimension);
    addProduct(potential, shiftSlope, shiftSlope, dimension);
    addProduct(diffusion, sigma, sigma, dimension);
    return this.matrices;
  }

  /** The same in the few coordinates z = Wy, where y moves along the columns of V. */
  curvaturesIn(t: number, y: Float64Array, { vectors, covectors }: Subspace): Curvatures {
    const [{ coefficients, entries }, size] = [this, vectors.length];
    const momentum = y.subarray(this.dimension);
    const blank = blankCurvatures(size, this.noises);
    const { mixed, potential, diffusion, sigma, shiftSlope } = blank;
    const shift = this.shift(t, y, momentum);
    const [values, slopes] = [coefficients.values(t, y), coefficients.first(t, y)];
    vectors.forEach((vector, r) => {
      const image = new Float64Array(this.dimension);
      entries.forEach(
        ({ state, noise }, e) => noise >= 0 && (sigma[noise * size + r] += values[e] * covectors[r][state]),
      );
      coefficients.firstOf.forEach(({ term, j }, e) => {
        const { state, noise } = entries[term];
        image[state] += slopes[e] * vector[j] * (noise < 0 ? 1 : shift[noise]);
        if (noise >= 0) shiftSlope[noise * size + r] += momentum[state] * slopes[e] * vector[j];
      });
      covectors.forEach((covector, row) => (mixed[row * size + r] = dot(covector, image)));
    });
    charge(size * (100 * (slopes.length + entries.length) + 50 * size * this.dimension));
    potential.set(coefficients.hessianIn(t, y, this.weigh(1, momentum, shift), vectors));
    addProduct(mixed, sigma, shiftSlope, size);
    addProduct(potential, shiftSlope, shiftSlope, size);
    addProduct(diffusion, sigma, sigma, size);
    return blank;
  }

  private weigh(factor: number, momentum: Vector, shift: Vector): Float64Array {
    for (let e = 0; e < this.entries.length; e++) {
      const { state, noise } = this.entries[e];
      this.weights[e] = factor * momentum[state] * (noise < 0 ? 1 : shift[noise]);
    }
    return this.weights;
  }
}

/** A function g of the coordinates at the horizon: a piece's log weight or margin, or a reaction coordinate. */
export class LevelFunction implements Field {
  private readonly weights: Float64Array;

  constructor(
    readonly system: Hamiltonian,
    private readonly functions: Derivatives,
    readonly term: number,
  ) {
    this.weights = basisVector(functions.formulas[0].length, term);
  }

  readonly value = (y: Float64Array): number => this.functions.values(this.system.horizon, y)[this.term];
  readonly gradient = (y: Float64Array): Float64Array => this.functions.gradient(this.system.horizon, y, this.weights);
  readonly hessian = (y: Float64Array): Float64Array => this.functions.hessian(this.system.horizon, y, this.weights);

  get formula(): Expr {
    return atTime(this.functions.formulas[0][this.term], this.system.horizon);
  }

  get isLinear(): boolean {
    return !this.functions.secondOf.some(({ term }) => term === this.term);
  }

  /** σᵀ∇g. */
  noise(y: Float64Array, t = this.system.horizon, gradient = this.gradient(y)): Float64Array {
    return this.system.shift(t, y, gradient);
  }
}
