import { SingularTerm } from "./singular.js";
import type { BvpProblem } from "./types.js";

const ROOT_EPSILON = Math.sqrt(Number.EPSILON);

export interface Jacobian {
  readonly dfdy: Float64Array;
  readonly dfdp: Float64Array;
}

export interface BoundaryJacobian {
  readonly dya: Float64Array;
  readonly dyb: Float64Array;
  readonly dp: Float64Array;
}

type Ends = Readonly<Record<"ya" | "yb" | "parameters" | "boundary", Float64Array>>;

/** A problem's callbacks, completed by the singular term and by differences, and a count of the work done on it. */
export class System {
  evaluations = 0;
  iterations = 0;
  factorizations = 0;
  /** The argument of `slope` and `jacobian`, which the caller fills. */
  readonly y: Float64Array;
  /** The greatest magnitude of each component, then each parameter, in the iterate that is being linearised. */
  readonly peaks: Float64Array;
  private readonly out: Float64Array;
  private readonly singular: SingularTerm | undefined;

  constructor(
    private readonly problem: BvpProblem,
    readonly n: number,
    readonly k: number,
  ) {
    this.y = new Float64Array(n);
    this.out = new Float64Array(n);
    this.peaks = new Float64Array(n + k);
    this.singular = problem.singular && new SingularTerm(problem.singular, n, problem.mesh[0]);
  }

  /** y' at `this.y`, in a buffer that the next call overwrites. */
  slope(x: number, parameters: Float64Array): Float64Array {
    const { out, y } = this;
    for (let j = 0; j < out.length; j++) out[j] = 0;
    this.evaluations++;
    this.problem.equations(out, x, y, parameters);
    this.singular?.addToSlope(out, x, y);
    return out;
  }

  newJacobian(): Jacobian {
    return { dfdy: new Float64Array(this.n * this.n), dfdp: new Float64Array(this.n * this.k) };
  }

  /** The derivatives of y' at `this.y`, where y' itself is in `slopes` from `offset` on. */
  jacobian({ dfdy, dfdp }: Jacobian, x: number, parameters: Float64Array, slopes: Float64Array, offset: number): void {
    const { n, k, y, peaks } = this;
    if (this.problem.jacobian) {
      this.problem.jacobian(dfdy.fill(0), dfdp.fill(0), x, y, parameters);
      this.singular?.addToJacobian(dfdy, dfdp, x);
      return;
    }
    const evaluate = (): Float64Array => this.slope(x, parameters);
    for (let j = 0; j < n; j++) differentiate(dfdy, evaluate, slopes, offset, y, j, peaks[j]);
    for (let j = 0; j < k; j++) differentiate(dfdp, evaluate, slopes, offset, parameters, j, peaks[n + j]);
  }

  boundary(out: Float64Array, ya: Float64Array, yb: Float64Array, parameters: Float64Array): Float64Array {
    this.problem.boundary(out.fill(0), ya, yb, parameters);
    return out;
  }

  /** The derivatives of the boundary conditions, whose values are `residuals`. */
  boundaryJacobian({ dya, dyb, dp }: BoundaryJacobian, { ya, yb, parameters, boundary: residuals }: Ends): void {
    const { n, k, peaks } = this;
    if (this.problem.boundaryJacobian) {
      this.problem.boundaryJacobian(dya.fill(0), dyb.fill(0), dp.fill(0), ya, yb, parameters);
      return;
    }
    const out = new Float64Array(n + k);
    const evaluate = (): Float64Array => this.boundary(out, ya, yb, parameters);
    const lostRow = (residual: number, row: number): boolean =>
      residual !== 0 && !(rowHasEntry(dya, row, n) || rowHasEntry(dyb, row, n) || rowHasEntry(dp, row, k));
    // A condition such as y(a) − 1e12 does not feel a step that suits a guess of 0.
    for (const least of [0, 100 * Math.max(...residuals.map(Math.abs))]) {
      for (let j = 0; j < n; j++) {
        differentiate(dya, evaluate, residuals, 0, ya, j, Math.max(least, peaks[j]));
        differentiate(dyb, evaluate, residuals, 0, yb, j, Math.max(least, peaks[j]));
      }
      for (let j = 0; j < k; j++) differentiate(dp, evaluate, residuals, 0, parameters, j, least);
      if (!residuals.some(lostRow)) return;
    }
  }
}

export function rowHasEntry(matrix: Float64Array, row: number, columns: number): boolean {
  for (let j = row * columns; j < (row + 1) * columns; j++) if (matrix[j] !== 0) return true;
  return false;
}

/** Fills one column of `matrix` with forward differences of `evaluate`, which reads `argument`. */
function differentiate(
  matrix: Float64Array,
  evaluate: () => Float64Array,
  base: Float64Array,
  offset: number,
  argument: Float64Array,
  column: number,
  peak: number,
): void {
  const value = argument[column];
  let size = Math.abs(value) + 0.01 * peak || 1;
  for (;;) {
    argument[column] = value + ROOT_EPSILON * size;
    const step = argument[column] - value;
    const shifted = evaluate();
    argument[column] = value;
    let felt = false;
    for (let i = 0; i < shifted.length; i++) {
      const change = shifted[i] - base[offset + i];
      matrix[i * argument.length + column] = change / step;
      felt ||= Math.abs(change) > 1e-12 * Math.abs(shifted[i]);
    }
    // A component may be small by chance and not by its units; then the step is lost in rounding.
    if (felt || !(size < 1e-3)) return;
    size = 1;
  }
}
