import {
  apply,
  compileFormula,
  differentiate,
  type Expr,
  logMagnitude,
  namesIn,
  number,
  simplify,
  variable,
} from "@girsanov/model/formula";
import type { FrozenFormulas, Sliced } from "@girsanov/sde";
import type { Chart } from "../../../analysis/chart.js";
import { forcingTimes } from "../../../analysis/forcing.js";
import { inDraws, isMean, JUMPS, ownNames, ownNodes, replaceNodes, sum } from "../../../analysis/formulas.js";
import { freeze } from "../../../analysis/frozen-law.js";
import { sidesOfJumps, switchesOf } from "../../../analysis/switches.js";
import type { BuildOptions, Meter } from "../../../construction.js";
import { charge } from "../../../math/operations.js";
import { chooseChart } from "../coordinates.js";
import type { WeightedProblem } from "../potential.js";

/** Some thousands of coarse solutions. */
const MOST_COARSE_CELLS = 2.5e6;

type Compiled = (values: ArrayLike<number>) => number;

/** Replaces each value that is not finite by the finite one before it, or else by the first. */
function fillGaps(values: Float64Array): void {
  let last = values.find(Number.isFinite) ?? 0;
  for (let i = 0; i < values.length; i++) {
    if (Number.isFinite(values[i])) last = values[i];
    else values[i] = last;
  }
}

/** A problem of one state in a frozen law, as functions of numbers. Draws are vectors in the problem's order. */
export class LineModel {
  readonly horizon: number;
  readonly chart: Chart;
  /** The random parameters that a path's own dynamics or observable read. */
  readonly parameterNames: readonly string[];
  /** The positions of the draws behind those parameters, and of the other draws that the start reads. */
  readonly parameterDraws: readonly number[];
  readonly startDraws: readonly number[];
  readonly observableHasParameters: boolean;
  readonly readsTime: boolean;
  readonly isAutonomous: boolean;
  /** The further times that a mesh needs for pulses and cycles, and those on both sides of each jump. */
  readonly forcing: readonly number[];
  readonly jumps: readonly number[];
  /** Whether time only adds to a drift that is linear in the state. A frame that follows the flow then feels no forcing. */
  readonly isForcedRigidly: boolean;
  readonly startAt: Compiled;

  private readonly parameterFunctions: readonly Compiled[];
  private readonly observables: readonly Compiled[];
  /** The positions, among the observable's means, of those that depend on the particle. */
  private readonly pairMeans: readonly number[];
  private coarseCells = 0;

  private constructor(
    readonly problem: WeightedProblem,
    private readonly frozen: FrozenFormulas,
    means: readonly Expr[],
  ) {
    const { draws, randomParameters, observable, flags, potential = number(0) } = problem;
    const [{ name, initial, drift, diffusion }] = problem.states;
    const inDynamics = ownNames([drift, ...diffusion, potential]);
    const inObservable = ownNames([observable.formula, ...flags.map(({ margin }) => margin)]);
    const parameters = randomParameters.filter(({ name }) => inDynamics.has(name) || inObservable.has(name));
    const start = inDraws(initial, problem);
    const inParameters = new Set(parameters.flatMap(({ value }) => [...namesIn(value)]));
    const inStart = namesIn(start);

    this.horizon = problem.horizon;
    this.parameterNames = parameters.map(({ name }) => name);
    this.parameterDraws = draws.flatMap((draw, i) => (inParameters.has(draw) ? [i] : []));
    this.startDraws = draws.flatMap((draw, i) => (inStart.has(draw) && !inParameters.has(draw) ? [i] : []));
    this.observableHasParameters = parameters.some(({ name }) => inObservable.has(name));
    this.readsTime = inDynamics.has("t");
    this.isAutonomous = !this.readsTime && !ownNodes([drift, ...diffusion, potential]).some(isMean);
    const timed = [drift, ...diffusion, potential, ...flags.map(({ margin }) => margin)];
    this.forcing = forcingTimes(timed, this.horizon);
    this.jumps = sidesOfJumps(timed, this.horizon);
    const rest = ownNames([differentiate(drift, name), ...diffusion]);
    this.isForcedRigidly =
      !rest.has("t") &&
      !rest.has(name) &&
      !ownNodes([drift]).some((node) => JUMPS.has(node.op) && namesIn(node).has(name));
    this.startAt = compileFormula(start, draws);
    this.parameterFunctions = parameters.map(({ value }) => compileFormula(value, draws));

    const origin = draws.map(() => 0);
    const meanValues = this.evaluate(this.horizon, [0], this.parametersAt(origin)).slice(3);
    this.pairMeans = means.flatMap(({ op }, i) => (op === "pairMean" ? [i] : []));
    const standIns = means.map(({ op }, i) => (op === "mean" ? number(meanValues[i][0]) : variable(`mean ${i}`)));
    const pointwise = replaceNodes(observable.formula, new Map(means.map((mean, i) => [mean, standIns[i]])));
    const meanNames = this.pairMeans.map((i) => `mean ${i}`);
    const names = [name, "t", ...this.parameterNames, ...meanNames, ...flags.map(({ name }) => name)];
    const switches = switchesOf([pointwise, potential]).filter(
      (formula) => ownNames([formula]).size > 0 && !ownNodes([formula]).some(isMean),
    );
    this.observables = [logMagnitude(simplify(pointwise)).log, ...switches].map((f) => compileFormula(f, names));
    // σ must vanish linearly at 0, and the drift may push away from 0 but not cross it.
    this.chart = chooseChart(problem, this.startAt, (t, x) => {
      const [b, a] = this.evaluate(t, x, this.parametersAt(origin));
      const [near, nearer] = x.map((x, i) => a[i] / x / x);
      return near > 0 && nearer < 2 * near && b[1] / x[1] >= -2 * Math.abs(b[0] / x[0]);
    });
  }

  /** `undefined` if the reference law diverges. */
  static *create(problem: WeightedProblem, options: BuildOptions, meter: Meter): Sliced<LineModel | undefined> {
    const [{ drift, diffusion }] = problem.states;
    const own = ownNodes([problem.observable.formula]);
    const nested = new Set(ownNodes(own.flatMap((node) => (node.op === "pairMean" ? node.args : []))));
    const means = own.filter((node) => node.op === "mean" || (isMean(node) && !nested.has(node)));
    const variance = sum(diffusion.map((sigma) => apply("mul", sigma, sigma)));
    const margins = problem.flags.map(({ margin }) => margin);
    const formulas = [drift, variance, problem.potential ?? number(0), ...means, ...margins];
    const frozen = yield* freeze(problem, formulas, options, meter);
    return frozen && new LineModel(problem, frozen, means);
  }

  /** Whether an index stands for several draws, so that their spread across it is left out. */
  get dropsDraws(): boolean {
    return this.parameterDraws.length > 1 || this.startDraws.length > 1;
  }

  get hasLaw(): boolean {
    return this.frozen.law !== undefined;
  }

  /** Ends a search that runs on, with a `RangeError`, once its solutions have had too many nodes and levels. */
  countCoarseCells(cells: number): void {
    this.coarseCells += cells;
    if (this.coarseCells > MOST_COARSE_CELLS) throw new RangeError("The search for a domain did not settle.");
  }

  parametersAt(draws: readonly number[]): number[] {
    return this.parameterFunctions.map((parameter) => parameter(draws));
  }

  /** The drift, a and the potential at each value of the chart's coordinate. Where they are undefined, a neighbour's serve. */
  coefficients(t: number, y: readonly number[], parameters: readonly number[]): Float64Array[] {
    const x = y.map(this.chart.toX);
    const [drift, diffusion, potential] = this.evaluate(t, x, parameters);
    this.chart.transform(x, drift, diffusion);
    if (this.problem.potential) {
      for (let i = 0; i < x.length; i++) if (!Number.isFinite(drift[i] + diffusion[i])) potential[i] = NaN;
      fillGaps(potential);
    }
    fillGaps(drift);
    fillGaps(diffusion);
    return [drift, diffusion, potential];
  }

  /** Each flag's margin at each value of the chart's coordinate. */
  margins(t: number, y: readonly number[], parameters: readonly number[]): Float64Array[] {
    const { length } = this.problem.flags;
    return length === 0 ? [] : this.evaluate(t, y.map(this.chart.toX), parameters).slice(-length);
  }

  /** The drift, a = Σσₖ² and the potential at each x, then the observable's means, then the flags' margins. */
  private evaluate(t: number, x: ArrayLike<number>, parameters: readonly number[]): Float64Array[] {
    charge(1e5 + 500 * x.length);
    const values = new Map<string, number | ArrayLike<number>>([[this.problem.states[0].name, x]]);
    this.parameterNames.forEach((name, k) => values.set(name, parameters[k]));
    return this.frozen.evaluate(t, x.length, values);
  }

  /** log|G|, then each of G's switching functions, as functions of y. `phase` has a bit for each flag that is set. */
  observablesAt(parameters: readonly number[], phase = 0): ((y: number) => number)[] {
    const { chart, horizon, pairMeans } = this;
    const flags = this.problem.flags.map((_, f) => (phase >> f) & 1);
    const values = Float64Array.from([0, horizon, ...parameters, ...pairMeans, ...flags]);
    return this.observables.map((observable) => (y) => {
      values[0] = chart.toX(y);
      if (pairMeans.length > 0) {
        const means = this.evaluate(horizon, [values[0]], parameters).slice(3);
        pairMeans.forEach((mean, i) => (values[2 + parameters.length + i] = means[mean][0]));
      }
      return observable(values);
    });
  }
}
