/** y' = f(t, y) from y(`from`) = `initial` up to `to`, which may lie before `from`. */
export interface IvpProblem {
  /** Writes f into `out`, which arrives zeroed. */
  readonly equations: (out: Float64Array, t: number, y: Float64Array) => void;
  readonly from: number;
  readonly to: number;
  readonly initial: ArrayLike<number>;
}

/**
 * −K' = Q + AᵀK + KA + KRK from K(`from`) = `initial` up to `to`, which may lie before `from`.
 * Matrices are n × n and row-major. Of Q, R and `initial`, the symmetric part is used.
 */
export interface RiccatiProblem {
  /** Writes Q, A and R, which arrive zeroed. */
  readonly coefficients: (q: Float64Array, a: Float64Array, r: Float64Array, t: number) => void;
  readonly from: number;
  readonly to: number;
  readonly initial: ArrayLike<number>;
}

export interface IvpOptions {
  /** Of each step. Default 1e-8. */
  readonly relativeTolerance?: number;
  /** Of each step: one for all components, or one each. Default 1e-10. */
  readonly absoluteTolerance?: number | ArrayLike<number>;
  /** Default: 1e-3 of the way. */
  readonly firstStep?: number;
  /** Default: the whole way. Lower it if a step could pass over a short pulse. */
  readonly maxStep?: number;
  /** From one breakpoint to the next. Default 10,000. */
  readonly maxSteps?: number;
  /** The times at which the equations jump or have a kink, in any order. The solver stops and starts anew at each. */
  readonly breakpoints?: ArrayLike<number>;
}

export type IvpStatus = "ok" | "blow-up" | "non-finite" | "stalled" | "step-limit";

/** The solution as far as it was found. */
export interface IvpResult {
  readonly status: IvpStatus;
  readonly message: string;
  /** How far the solution is known: `to` if the status is `ok`. */
  readonly reached: number;
  /** Only with the status `blow-up`: when the solution becomes infinite, at or just beyond `reached`. */
  readonly blowUpTime?: number;
  /** The ends of the steps, from `from` to `reached`. */
  readonly times: Float64Array;
  /** The solution at t. Throws outside the span of `times`. */
  readonly at: (t: number, out?: Float64Array) => Float64Array;
  /** Calls of the problem's callback. */
  readonly evaluations: number;
}
