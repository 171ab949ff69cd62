/** F(x) = 0, with as many equations as unknowns. */
export interface RootProblem {
  /** Writes F into `out`, which arrives zeroed. It must not change `x`. */
  readonly equations: (out: Float64Array, x: Float64Array) => void;
  readonly guess: ArrayLike<number>;
}

export interface RootOptions {
  /** The bound on the Euclidean norm of F. Default 1e-8. */
  readonly tolerance?: number;
  /** Newton's steps. Default 100. */
  readonly maxIterations?: number;
  /** Gives up after so many steps that each leave over 70% of the residual. Default: no limit. */
  readonly maxSlowSteps?: number;
  /** GMRES's products in one step. Each costs a call of `equations`, and a vector of memory. Default 50. */
  readonly maxDirections?: number;
  /** The greatest Euclidean length of a step. Default: no limit. */
  readonly maxStep?: number;
  /** The length over which F is differenced. Default 1.5e-8·(1 + |x|); raise it if F is noisy. */
  readonly differenceStep?: number;
}

export type NonlinearStatus = "ok" | "stalled" | "iteration-limit" | "non-finite";

export interface NonlinearResult {
  readonly status: NonlinearStatus;
  readonly message: string;
  /** The solution if `status` is `ok`, and otherwise the best point found. */
  readonly x: Float64Array;
  readonly iterations: number;
  /** Calls of `equations`, or of `value`. */
  readonly evaluations: number;
}

export interface RootResult extends NonlinearResult {
  /** The Euclidean norm of F(x). */
  readonly residual: number;
}

/** A function to minimise, without constraints. Its callbacks must not change `x`. */
export interface MinimumProblem {
  readonly value: (x: Float64Array) => number;
  /** Writes into `out`, which arrives zeroed. `x` is that of the latest call of `value`, whose work it may reuse. */
  readonly gradient: (out: Float64Array, x: Float64Array) => void;
  readonly guess: ArrayLike<number>;
}

export interface MinimumOptions {
  /** The bound on the Euclidean norm of the gradient. Default 1e-6. */
  readonly tolerance?: number;
  /** Default 1,000. */
  readonly maxIterations?: number;
  /** Gives up once eight steps together lower the value by less than this. Default: once they do not lower it. */
  readonly leastDecrease?: number;
  /** The second derivative in most directions, if that is known. Default: estimated at each step. */
  readonly curvature?: number;
}

export interface MinimumResult extends NonlinearResult {
  readonly value: number;
  readonly gradient: Float64Array;
}
