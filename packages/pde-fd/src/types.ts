/** Equally spaced nodes from `min` to `max`, both included. */
export interface Grid1d {
  readonly min: number;
  readonly max: number;
  /** At least 3. */
  readonly nodes: number;
}

/**
 * The levels themselves, increasing; or a count of steps from `start` (default 0) to `end`,
 * which are shorter near the data if those are singular or steep, and equal otherwise.
 */
export type TimeLevels = ArrayLike<number> | { readonly start?: number; readonly end: number; readonly steps: number };

/** One value per node, or a function of x, in which a jump between nodes is located to rounding. */
export type Data1d = ArrayLike<number> | ((x: number) => number);

/** One entry per node, all zero when a callback receives them. */
export interface CoefficientArrays1d {
  /** b. */
  readonly drift: Float64Array;
  /** a = σ², not σ. May be zero. */
  readonly diffusion: Float64Array;
  /** c. */
  readonly potential: Float64Array;
}

/** Fills `out` at the nodes `x`. Called once per time level, in the order of solving. */
export type FillCoefficients1d = (t: number, x: Float64Array, out: CoefficientArrays1d) => void;

/**
 * The same for Fokker–Planck. `density()` gives the density at `t`, not its log, for the trapezoidal rule on `x`.
 * Calling it costs a trial step, and is valid only during the callback.
 */
export type FillDensityCoefficients1d = (
  t: number,
  x: Float64Array,
  out: Omit<CoefficientArrays1d, "potential">,
  density: () => Float64Array,
) => void;

/** Constants, or functions of (t, x). */
export interface ScalarCoefficients1d {
  /** b. Default 0. */
  readonly drift?: number | ((t: number, x: number) => number);
  /** a = σ², not σ. May be zero. */
  readonly diffusion: number | ((t: number, x: number) => number);
  /** c. Default 0. */
  readonly potential?: number | ((t: number, x: number) => number);
}

export interface Failure {
  readonly status: "empty-data" | "non-finite-coefficients" | "diverged";
  readonly message: string;
}

export type Status = { readonly status: "ok" } | Failure;

/** What every solution has. */
export type Solution1d = Status & {
  readonly x: Float64Array;
  /** Increasing. After a failure, only the levels that were computed. */
  readonly times: Float64Array;
};

/** The next level of a march in logs, given its coefficients and its time since the data. It can serve as a trial. */
export type Advance = (
  coefficients: CoefficientArrays1d,
  time: number,
) => { values: Float64Array; logMass?: number; firstOrderSteps: number; advance: Advance } | undefined;
