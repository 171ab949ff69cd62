import {
  apply,
  differentiate,
  evaluate,
  type Expr,
  namesIn,
  number,
  type Problem,
  substitute,
  variable,
} from "@girsanov/model/formula";
import { drivingOf } from "@girsanov/model/internal";
import type { Sliced } from "@girsanov/sde";
import { inDraws, sum } from "../../analysis/formulas.js";
import { type GradedAxis, rootTimes } from "../../assembly/time-axis.js";
import { clamp, greatest } from "../../math/numbers.js";
import { charge, compileCharged, REWRITE_NODE, sizeOf } from "../../math/operations.js";
import { addScaled, dot } from "../../math/vectors.js";

/** The rows of the tables, within a budget of numbers, and the steps of the integration. */
const [LEAST_ROWS, MOST_NUMBERS, LEAST_STEPS, MOST_STEPS] = [64, 4e5, 512, 2 ** 17];
/** No step is longer than this over the fastest rate. */
const STEP_TIMES_RATE = 0.25;
const [NEWTON_STEPS, SLICE_PRODUCTS] = [60, 2e6];

/** How one margin at the horizon responds to the coordinates y at each row's time. */
export interface Response {
  /** The point of its boundary at which it is linearised, and its gradient there. */
  readonly point: Float64Array;
  readonly normal: Float64Array;
  /** m(t), by row and then coordinate. */
  readonly slopes: Float64Array[];
  /** s(t), and |σᵀm(t)|², by row. */
  readonly spreads: number[];
  readonly rates: number[];
}

/** An entry of a sparse matrix. */
interface Entry {
  readonly row: number;
  readonly column: number;
  readonly formula: Expr;
}

/** The dynamics with every draw at its median, in log|x| for a state whose noise is in proportion to it. */
export class Linearisation {
  /** Each y as a formula of the states, and σ of the y likewise. */
  readonly coordinates: Expr[];
  readonly loads: Entry[];
  axis!: GradedAxis;
  /** The path with no noise, by row. */
  readonly path: Float64Array[] = [];
  readonly names: string[];
  private readonly columns: ReadonlyMap<string, number>;
  private readonly medians: Map<string, Expr>;
  private readonly inverse = new Map<string, Expr>();
  private readonly start: Float64Array;
  private readonly drifts: Expr[];

  constructor(private readonly problem: Problem) {
    const { states, draws, horizon } = problem;
    this.names = states.map(({ name }) => name);
    this.columns = new Map(this.names.map((name, j) => [name, j]));
    this.medians = new Map(draws.map((draw) => [draw, number(0)]));
    const starts = states.map(({ initial }) => evaluate(this.fixed(initial), new Map()));
    const values = new Map([["t", horizon / 3], ...this.names.map((name, j) => [name, starts[j]] as const)]);
    const isLog = states.map(({ name, diffusion }, j) => {
      const own = drivingOf(diffusion).map((k) => this.fixed(diffusion[k]));
      const [twice, once] = [2, 1].map((factor) =>
        own.map((sigma) => evaluate(sigma, values.set(name, factor * starts[j]))),
      );
      return own.length > 0 && once.every((value, k) => Math.abs(twice[k] / value - 2) < 1e-9);
    });
    this.start = Float64Array.from(starts, (x, j) => (isLog[j] ? Math.log(Math.abs(x)) : x));
    const over = (formula: Expr, j: number): Expr =>
      isLog[j] ? apply("div", formula, variable(this.names[j])) : formula;
    this.coordinates = this.names.map((name, j) => {
      if (!isLog[j]) return variable(name);
      this.inverse.set(name, apply("mul", Math.sign(starts[j]), apply("exp", variable(name))));
      return apply("log", apply("abs", variable(name)));
    });
    const rows = states.map(({ diffusion }, row) =>
      drivingOf(diffusion).map((column) => ({ row, column, formula: over(diffusion[column], row) })),
    );
    this.loads = rows.flat();
    this.drifts = states.map(({ drift }, j) => {
      const ito = isLog[j] ? rows[j].map(({ formula }) => apply("mul", -0.5, apply("mul", formula, formula))) : [];
      return this.inCoordinates(sum([over(drift, j), ...ito]));
    });
    charge(3 * REWRITE_NODE * sizeOf(this.drifts));
  }

  /** The formula with each state's name standing for its y. */
  inCoordinates(formula: Expr): Expr {
    return substitute(this.fixed(formula), this.inverse);
  }

  /** Solves for the path, and then m′ = −Jᵀm and (s²)′ = −|σᵀm|² back along it. Gives why it cannot, as a clause. */
  *responses(margins: readonly Expr[]): Sliced<Response[] | string> {
    const { horizon, noises } = this.problem;
    const jacobian = this.drifts.flatMap((drift, row) => this.gradientOf(drift, row));
    const [drift, slopesAt] = [this.compiled(this.drifts), this.compiled(jacobian.map(({ formula }) => formula))];
    const loadsAt = this.compiled(this.loads.map(({ formula }) => this.inCoordinates(formula)));
    yield;
    const rate = fastestRate(jacobian, slopesAt(0, this.start), this.names.length);
    const steps = Math.max(LEAST_STEPS, (2 * horizon * rate) / STEP_TIMES_RATE);
    if (!(steps <= MOST_STEPS)) return "the drift is too fast for its explicit steps";
    const rows = Math.round(
      clamp(steps / 4, LEAST_ROWS, Math.max(LEAST_ROWS, MOST_NUMBERS / (margins.length * this.names.length))),
    );
    const { times } = (this.axis = rootTimes([horizon], rows));
    const parts = Math.ceil(steps / rows);

    // By the midpoint rule, whose midpoints the way back reads again.
    const middles: Float64Array[] = [];
    const stepOf = (k: number): { t: number; h: number } => {
      const row = Math.floor(k / parts);
      const h = (times[row + 1] - times[row]) / parts;
      return { t: times[row] + (k % parts) * h, h };
    };
    const y = this.start.slice();
    for (let k = 0; k < rows * parts; k++) {
      const { t, h } = stepOf(k);
      if (k % parts === 0) this.path.push(y.slice());
      middles.push(addScaled(y.slice(), h / 2, drift(t, y)));
      addScaled(y, h, drift(t + h / 2, middles[k]));
      if (k % 16 === 0) yield;
    }
    this.path.push(y);
    if (!y.every(Number.isFinite)) return "the path with no noise turns NaN or infinite";

    const responses = margins.map((margin): Response => {
      const { point, normal } = this.boundaryOf(margin, y);
      return { point, normal, slopes: [normal.slice()], spreads: [0], rates: [] };
    });
    const states = responses.map(({ normal }) => ({ m: normal.slice(), variance: 0 }));
    const [middle, pushes] = [new Float64Array(y.length), new Float64Array(noises.length)];
    const products = margins.length * (2 * jacobian.length + this.loads.length + y.length + noises.length);
    for (let k = rows * parts - 1; k >= 0; k--) {
      const { t, h } = stepOf(k);
      const [slopes, loads] = [slopesAt(t + h / 2, middles[k]), loadsAt(t + h / 2, middles[k])];
      states.forEach((state, i) => {
        middle.set(state.m);
        addTransposed(middle, h / 2, jacobian, slopes, state.m);
        addTransposed(state.m, h, jacobian, slopes, middle);
        addTransposed(pushes.fill(0), 1, this.loads, loads, middle);
        state.variance += h * dot(pushes, pushes);
        if (k % parts > 0) return;
        responses[i].slopes.push(state.m.slice());
        responses[i].spreads.push(Math.sqrt(state.variance));
        responses[i].rates.push(dot(pushes, pushes));
      });
      charge(30 * products);
      if (k % Math.ceil(SLICE_PRODUCTS / products) === 0) yield;
    }
    for (const { slopes, spreads, rates } of responses) {
      rates.unshift(rates[0]);
      for (const list of [slopes, spreads, rates]) list.reverse();
    }
    return responses;
  }

  /** The size of each coordinate's own noise at the start. */
  noiseSizes(): Float64Array {
    const loads = this.compiled(this.loads.map(({ formula }) => this.inCoordinates(formula)))(0, this.start);
    const sizes = new Float64Array(this.names.length);
    this.loads.forEach(({ row }, e) => (sizes[row] = Math.hypot(sizes[row], loads[e])));
    return sizes;
  }

  /** Newton's method along the gradient, from `end` to where the margin is 0. A step that does not near that is halved. */
  private boundaryOf(margin: Expr, end: Float64Array): Pick<Response, "point" | "normal"> {
    const formula = this.inCoordinates(margin);
    const entries = this.gradientOf(formula, 0);
    const compiled = this.compiled([formula, ...entries.map((entry) => entry.formula)]);
    const at = (point: Float64Array): { point: Float64Array; value: number; normal: Float64Array } => {
      const [values, normal] = [compiled(this.problem.horizon, point), new Float64Array(end.length)];
      entries.forEach(({ column }, e) => (normal[column] = values[e + 1]));
      return { point, value: values[0], normal };
    };
    let best = at(end);
    for (let step = 0, part = 1; step < NEWTON_STEPS && best.value !== 0; step++) {
      const next = at(addScaled(best.point.slice(), (-part * best.value) / dot(best.normal, best.normal), best.normal));
      [best, part] = Math.abs(next.value) < Math.abs(best.value) ? [next, 1] : [best, part / 2];
    }
    return best;
  }

  private gradientOf(formula: Expr, row: number): Entry[] {
    return [...namesIn(formula)]
      .filter((name) => name !== "t")
      .map((name) => ({ row, column: this.columns.get(name)!, formula: differentiate(formula, name) }));
  }

  private fixed(formula: Expr): Expr {
    return this.medians.size > 0 ? substitute(inDraws(formula, this.problem), this.medians) : formula;
  }

  private compiled(formulas: readonly Expr[]): (t: number, y: Float64Array) => Float64Array {
    const [compiled, values] = [
      compileCharged(formulas, [...this.names, "t"]),
      new Float64Array(this.names.length + 1),
    ];
    return (t, y) => (values.fill(t, y.length).set(y), compiled(values));
  }
}

/** out += factor·Aᵀv. */
function addTransposed(
  out: Float64Array,
  factor: number,
  entries: readonly Entry[],
  values: Float64Array,
  v: Float64Array,
): void {
  for (let e = 0; e < entries.length; e++) out[entries[e].column] += factor * values[e] * v[entries[e].row];
}

/** A bound on the spectral radius by the largest column sum of |J|², whose root does not mind unlike units as that of |J| does. */
function fastestRate(entries: readonly Entry[], values: Float64Array, size: number): number {
  const sizes = values.map(Math.abs);
  const [once, twice] = [new Float64Array(size), new Float64Array(size)];
  addTransposed(once, 1, entries, sizes, new Float64Array(size).fill(1));
  addTransposed(twice, 1, entries, sizes, once);
  return Math.sqrt(greatest(twice));
}
