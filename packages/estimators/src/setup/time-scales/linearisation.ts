import { compileFormulas, type Expr, type Problem } from "@girsanov/model/formula";
import { portableExp, portableLog, uniformAt } from "@girsanov/rng";
import { type Gradient, type Jacobian, jacobianOf, typicalStart, runOnNumbers } from "@girsanov/sde/internal";

/** A time and the states. */
export interface Point {
  readonly t: number;
  readonly x: Float64Array;
}

/** A sparse matrix, whose rows' entries follow one another. */
export interface Sparse {
  readonly ends: Int32Array;
  readonly columns: Int32Array;
  readonly values: Float64Array;
}

export function multiply(
  { ends, columns, values }: Sparse,
  v: Float64Array,
  out = new Float64Array(ends.length),
): Float64Array {
  for (let row = 0, at = 0; row < ends.length; row++) {
    let sum = 0;
    for (; at < ends[row]; at++) sum += values[at] * v[columns[at]];
    out[row] = sum;
  }
  return out;
}

const norm = (v: Float64Array): number => v.reduce((most, entry) => Math.max(most, Math.abs(entry)), 0);

/** Numbers in (−1, 1) that follow no pattern of a model. */
export function genericVector(length: number, sample = 0): Float64Array {
  return Float64Array.from({ length }, (_, draw) => 2 * uniformAt([0, 0, 0, 0], { sample, draw }) - 1);
}

/** The first half of the power iteration only finds the fastest modes. */
const ITERATIONS = 24;

/** About the largest size of an eigenvalue. */
export function spectralRadius(matrix: Sparse, start: Float64Array): number {
  let [v, logGrowth] = [start, 0];
  for (let k = 0; k < ITERATIONS; k++) {
    v = multiply(matrix, v);
    const size = norm(v);
    if (!(size > 0 && size < Infinity)) return size;
    for (let i = 0; i < v.length; i++) v[i] /= size;
    if (2 * k >= ITERATIONS) logGrowth += portableLog(size);
  }
  return portableExp((2 * logGrowth) / ITERATIONS);
}

const [PATH_STEPS, MOST_ATTEMPTS] = [32, 160];
/** A step of the path is taken again if the drift's curvature changes it by more than this part. */
const MOST_CURVATURE = 0.25;

/** A problem with no means, along its path with no noise. */
export class Linearisation {
  readonly start: Point;
  readonly drift: (point: Point) => Float64Array;
  readonly jacobian: (point: Point) => Sparse;
  readonly generic: Float64Array;
  private readonly values: ReadonlyMap<string, number>;

  private constructor(
    readonly problem: Problem,
    readonly formulas: Jacobian,
  ) {
    this.values = typicalStart(problem);
    this.start = { t: 0, x: Float64Array.from(problem.states, ({ name }) => this.values.get(name)!) };
    this.drift = this.vector(problem.states.map(({ drift }) => drift));
    this.jacobian = this.matrix(formulas.rows);
    this.generic = genericVector(problem.states.length);
  }

  /** `undefined` if too many states read one another. */
  static of(problem: Problem): Linearisation | undefined {
    const formulas = jacobianOf(problem);
    return formulas && new Linearisation(problem, formulas);
  }

  vector(formulas: readonly Expr[]): (point: Point) => Float64Array {
    const names = [...new Set(["t", ...this.problem.states.map(({ name }) => name), ...this.values.keys()])];
    const [compiled, values] = [
      compileFormulas(formulas, names),
      Float64Array.from(names, (name) => this.values.get(name)!),
    ];
    return ({ t, x }) => {
      values[0] = t;
      values.set(x, 1);
      return compiled(values).slice();
    };
  }

  matrix(rows: readonly Gradient[]): (point: Point) => Sparse {
    let count = 0;
    const ends = Int32Array.from(rows, ({ size }) => (count += size));
    const columns = Int32Array.from(rows.flatMap((row) => [...row.keys()]));
    const entries = this.vector(rows.flatMap((row) => [...row.values()]));
    return (point) => ({ ends, columns, values: entries(point) });
  }

  /** Multiplies by (I − c·J)⁻¹. The result lasts until the next call, and is not finite if J grows faster than 1/c. */
  solver({ values }: Sparse, c: number): (v: Float64Array) => Float64Array {
    const [{ size, places, factor, solve }, n] = [this.formulas.elimination, this.start.x.length];
    const registers = new Float64Array(size).fill(1, n, 2 * n);
    let at = 0;
    for (const row of places) for (const place of row) registers[place] -= c * values[at++];
    runOnNumbers(factor, registers);
    const solution = registers.subarray(0, n);
    return (v) => {
      registers.set(v);
      runOnNumbers(solve, registers);
      return solution;
    };
  }

  rate(point: Point): number {
    return spectralRadius(this.jacobian(point), this.generic);
  }

  /** Whether the fastest modes oscillate with little damping, as a negative Σλ² = tr J² shows. */
  oscillates(point: Point): boolean {
    const { ends, columns, values } = this.jacobian(point);
    const rows = Array.from(ends, (end, i) => {
      const first = ends[i - 1] ?? 0;
      return new Map(Array.from(columns.subarray(first, end), (j, k) => [j, values[first + k]]));
    });
    let trace = 0;
    rows.forEach((row, i) => row.forEach((entry, j) => (trace += entry * (rows[j].get(i) ?? 0))));
    return Math.sqrt(-trace) > this.rate(point);
  }

  /** By linearly implicit Euler steps. It ends early where it blows up, or jumps on the fast scale. */
  path(): Point[] {
    const { horizon } = this.problem;
    const points = [this.start];
    let h = Math.min(horizon / PATH_STEPS, 1 / this.rate(this.start));
    for (let attempt = 0; attempt < MOST_ATTEMPTS && points.at(-1)!.t < horizon; attempt++) {
      const point = points.at(-1)!;
      const t = Math.min(point.t + h, horizon);
      const [jacobian, drift] = [this.jacobian({ ...point, t }), this.drift({ ...point, t })];
      const solve = this.solver(jacobian, t - point.t);
      const change = solve(drift).map((value) => (t - point.t) * value);
      const x = point.x.map((value, i) => value + change[i]);
      const linear = multiply(jacobian, change);
      const curvature = h * norm(solve(this.drift({ t, x }).map((value, i) => value - drift[i] - linear[i])));
      const isKept = curvature <= MOST_CURVATURE * norm(change) + 1e-3 * norm(point.x);
      if (isKept) points.push({ t, x });
      h = Math.min(horizon / PATH_STEPS, isKept ? 2 * h : h / 4);
    }
    return points;
  }
}
