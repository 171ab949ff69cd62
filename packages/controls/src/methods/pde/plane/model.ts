import {
  apply,
  compileFormula,
  compileFormulas,
  type Expr,
  logMagnitude,
  number,
  type Problem,
  simplify,
} from "@girsanov/model/formula";
import type { CoefficientArrays2d } from "@girsanov/pde-fd";
import type { FrozenFormulas, Sliced } from "@girsanov/sde";
import { type Chart, LINEAR } from "../../../analysis/chart.js";
import { inDraws, ownNodes, replaceNodes, sum } from "../../../analysis/formulas.js";
import { freeze } from "../../../analysis/frozen-law.js";
import { piecesOf } from "../../../analysis/pieces.js";
import type { BuildOptions, Meter } from "../../../construction.js";
import { charge } from "../../../math/operations.js";
import { chooseChart } from "../coordinates.js";

export type Pair<T> = readonly [T, T];
export type PlaneFunction = (x: number, y: number) => number;

/** A problem of two states in a frozen law, as functions of the coordinates (x, y) of its charts. */
export class PlaneModel {
  readonly horizon: number;
  readonly charts: Pair<Chart>;
  readonly logTerminal: PlaneFunction;
  /** For each way into the event, the functions that are positive there. */
  readonly pieces: readonly (readonly PlaneFunction[])[];
  private readonly initial: (draws: ArrayLike<number>) => Float64Array;

  private constructor(
    readonly problem: Problem,
    private readonly frozen: FrozenFormulas,
    means: readonly Expr[],
    readonly meter: Meter,
  ) {
    const { states, draws, observable, horizon } = problem;
    this.horizon = horizon;
    this.initial = compileFormulas(
      states.map(({ initial }) => inDraws(initial, problem)),
      draws,
    );
    const [first, second] = (this.charts = [this.chartOf(0), this.chartOf(1)]);

    const meanValues = this.evaluate(horizon, [[0], [0]]).slice(5);
    const pointwise = replaceNodes(observable.formula, new Map(means.map((m, i) => [m, number(meanValues[i][0])])));
    const inCharts = (formula: Expr): PlaneFunction => {
      const compiled = compileFormula(formula, [...states.map(({ name }) => name), "t"]);
      const values = Float64Array.of(0, 0, horizon);
      return (x, y) => {
        values[0] = first.toX(x);
        values[1] = second.toX(y);
        return compiled(values);
      };
    };
    const logOf = inCharts(logMagnitude(simplify(pointwise)).log);
    this.logTerminal = (x, y) => {
      const log = logOf(x, y);
      return log < Infinity ? log : -Infinity;
    };
    this.pieces = piecesOf(pointwise).map(({ constraints }) => constraints.map(inCharts));
  }

  /** `undefined` if the reference law diverges. */
  static *create(problem: Problem, options: BuildOptions, meter: Meter): Sliced<PlaneModel | undefined> {
    const { states, noises, observable } = problem;
    const means = ownNodes([observable.formula]).filter(({ op }) => op === "mean");
    const a = (i: number, j: number): Expr =>
      sum(noises.map((_, k) => apply("mul", states[i].diffusion[k], states[j].diffusion[k])));
    const formulas = [states[0].drift, states[1].drift, a(0, 0), a(1, 1), a(0, 1), ...means];
    const frozen = yield* freeze(problem, formulas, options, meter);
    return frozen && new PlaneModel(problem, frozen, means, meter);
  }

  get hasLaw(): boolean {
    return this.frozen.law !== undefined;
  }

  startAt(draws: ArrayLike<number>): Pair<number> {
    const states = this.initial(draws);
    return [this.charts[0].toY(states[0]), this.charts[1].toY(states[1])];
  }

  /** Where a coefficient is undefined, it counts as 0. */
  coefficients(t: number, x: Float64Array, y: Float64Array): CoefficientArrays2d {
    // The solver and the pilot paths spend in proportion to the points that they read.
    charge(1e5 + 1200 * x.length);
    const states = [x, y].map((values, i) => (this.charts[i] === LINEAR ? values : values.map(this.charts[i].toX)));
    const [driftX, driftY, diffusionXX, diffusionYY, diffusionXY] = this.evaluate(t, states);
    [
      [driftX, diffusionXX],
      [driftY, diffusionYY],
    ].forEach(([drift, diffusion], i) => {
      if (this.charts[i] === LINEAR) return;
      this.charts[i].transform([...states[i]], drift, diffusion);
      for (let n = 0; n < x.length; n++) diffusionXY[n] /= states[i][n];
    });
    for (let n = 0; n < x.length; n++) {
      if (!Number.isFinite(driftX[n])) driftX[n] = 0;
      if (!Number.isFinite(driftY[n])) driftY[n] = 0;
      if (!Number.isFinite(diffusionXX[n])) diffusionXX[n] = 0;
      if (!Number.isFinite(diffusionYY[n])) diffusionYY[n] = 0;
      if (!(Math.abs(diffusionXY[n]) <= (1 + 1e-7) * Math.sqrt(diffusionXX[n] * diffusionYY[n]))) diffusionXY[n] = 0;
    }
    return { driftX, driftY, diffusionXX, diffusionXY, diffusionYY };
  }

  /** Both drifts, a's diagonal and its cross term at each pair of states, then the observable's means. */
  private evaluate(t: number, states: readonly ArrayLike<number>[]): Float64Array[] {
    const values = new Map(this.problem.states.map(({ name }, i) => [name, states[i]]));
    return this.frozen.evaluate(t, states[0].length, values);
  }

  /** A state is solved in logs if both its noise and its drift vanish linearly at 0. */
  private chartOf(state: number): Chart {
    const other = 1.1 * this.initial(this.problem.draws.map(() => 0))[1 - state] || 0.37;
    const startAt = (draws: number[]): number => this.initial(draws)[state];
    return chooseChart(this.problem, startAt, (t, x) => {
      const values = this.evaluate(
        t,
        [0, 1].map((i) => (i === state ? x : [other, other])),
      );
      const [rate, nearerRate] = x.map((x, n) => Math.abs(values[state][n] / x));
      const [variance, nearerVariance] = x.map((x, n) => values[2 + state][n] / x / x);
      return rate + variance > 0 && nearerVariance <= 2 * variance && nearerRate <= 10 * (rate + variance);
    });
  }
}
