/**
 * y' = S·y/(x − a) + f(x, y, p) on [a, b] with g(y(a), y(b), p) = 0, for n components y and k unknown parameters p.
 * Callbacks write into their first arguments, which arrive zeroed, and must not change or keep the others.
 * Matrices are row-major.
 */
export interface BvpProblem {
  /** Writes f. */
  readonly equations: (out: Float64Array, x: number, y: Float64Array, parameters: Float64Array) => void;
  /** Writes the n + k residuals g, in any order. Each may involve both ends. */
  readonly boundary: (out: Float64Array, ya: Float64Array, yb: Float64Array, parameters: Float64Array) => void;
  /** The first mesh, increasing from a to b. */
  readonly mesh: ArrayLike<number>;
  /** A constant y, or y as a function of x. Its length sets n. */
  readonly guess: ArrayLike<number> | ((x: number) => ArrayLike<number>);
  /** The guess of p. Its length sets k. */
  readonly parameters?: ArrayLike<number>;
  /** Writes ∂f/∂y (n × n) and ∂f/∂p (n × k). Omit for forward differences. */
  readonly jacobian?: (
    dfdy: Float64Array,
    dfdp: Float64Array,
    x: number,
    y: Float64Array,
    parameters: Float64Array,
  ) => void;
  /** Writes ∂g/∂y(a), ∂g/∂y(b) and ∂g/∂p, each with n + k rows. Omit for forward differences. */
  readonly boundaryJacobian?: (
    dya: Float64Array,
    dyb: Float64Array,
    dp: Float64Array,
    ya: Float64Array,
    yb: Float64Array,
    parameters: Float64Array,
  ) => void;
  /** S (n × n). The boundary conditions must imply S·y(a) = 0. */
  readonly singular?: ArrayLike<number>;
}

export interface BvpOptions {
  /** The bound on the result's `residual`. Default 1e-6. */
  readonly tolerance?: number;
  /** The bound on the result's `boundaryResidual`. Default: `tolerance`. */
  readonly boundaryTolerance?: number;
  /** A component that stays below this is solved to absolute accuracy only. One for all, or one each. Default 1e-8. */
  readonly negligible?: number | ArrayLike<number>;
  /** Default 10,000, or the length of the first mesh if that is more. */
  readonly maxNodes?: number;
  /** On each mesh. Default 40. */
  readonly maxNewtonIterations?: number;
  /** How many times in all to go on with a finer mesh after a mesh gives no solution. Default 2. */
  readonly retries?: number;
  /** False solves on the given mesh alone: `ok` then leaves `residual` for the caller to judge. Default true. */
  readonly adapt?: boolean;
}

export type BvpStatus = "ok" | "no-convergence" | "singular-jacobian" | "mesh-limit" | "non-finite";

/** The solution if `status` is `ok`, and otherwise the last iterate. */
export interface BvpResult {
  readonly status: BvpStatus;
  readonly message: string;
  readonly mesh: Float64Array;
  readonly parameters: Float64Array;
  /** y(x), from a piecewise cubic with a continuous derivative. Throws outside [a, b]. */
  readonly at: (x: number, out?: Float64Array) => Float64Array;
  readonly derivativeAt: (x: number, out?: Float64Array) => Float64Array;
  /**
   * The greatest root mean square, over intervals and components, of (yⱼ' − fⱼ) / (|fⱼ| + max|yⱼ| / (b − a)),
   * beyond rounding error. Infinity if it cannot be evaluated.
   */
  readonly residual: number;
  /** The greatest |gᵢ|, each divided by the size of its terms where that exceeds 1. */
  readonly boundaryResidual: number;
  /** Newton steps, on all meshes. */
  readonly iterations: number;
  readonly factorizations: number;
  /** Calls of `equations`, with those for differences. */
  readonly evaluations: number;
  /** Meshes tried. */
  readonly meshes: number;
}

/** The options, checked and with their defaults. */
export interface Settings extends Required<BvpOptions> {
  readonly negligible: Float64Array;
}
