import type { Expr } from "./expr.js";

/** The `horizon` of a problem that only `until` ends. It is finite, so that it survives JSON. */
export const NO_HORIZON = Number.MAX_VALUE;

/** A list, or a matrix by rows. */
export type DataValues = readonly number[] | readonly (readonly number[])[];

/** A CSV file in the problem's folder or below: one column of it, or else all of it as a matrix. */
export interface DataFile {
  readonly file: string;
  readonly column?: string;
  /** `point` or `comma`, for a file that does not show which of them starts the decimals. */
  readonly decimal?: string;
}

/** Formulas by name. A key such as `loss[i]` stands for one at each value of its index. */
export type NamedFormulas = Readonly<Record<string, string | number>>;

/** The value that `of` stays below with the chance `level`, or exceeds with the chance `tail`. */
export interface QuantileFile {
  readonly of: string | number;
  readonly level?: string | number;
  readonly tail?: string | number;
  /** The mean of each is estimated beyond the quantile. */
  readonly contributions?: NamedFormulas;
}

/** A problem file as an object. Each formula is its text, or a number. */
export interface ProblemFile {
  readonly format?: number;
  readonly name?: string;
  readonly description?: string;
  readonly parameters?: Readonly<Record<string, string | number>>;
  /** Each index's size, or `ring(size)`. */
  readonly indices?: Readonly<Record<string, string | number>>;
  /** In a problem that has been read, these are all numbers. */
  readonly data?: Readonly<Record<string, DataValues | DataFile>>;
  readonly definitions?: Readonly<Record<string, string | number>>;
  readonly initial: Readonly<Record<string, string | number>>;
  readonly dynamics: Readonly<Record<string, string | number>>;
  /** By pairs of noises, as in `dW[i] * dW[j]`. */
  readonly correlation?: Readonly<Record<string, string | number>>;
  /** `ito`, the default, or `stratonovich`. */
  readonly calculus?: string;
  readonly common?: readonly string[];
  readonly warmup?: string | number;
  /** It may be left out only with `until`. */
  readonly horizon?: string | number;
  readonly until?: string;
  readonly particles?: string | number;
  /** The answer is conditional on it. */
  readonly given?: string;
  readonly probability?: string | NamedFormulas;
  readonly expectation?: string | number | NamedFormulas;
  readonly quantile?: QuantileFile;
  readonly control?: Readonly<Record<string, string | number>>;
  readonly guide?: string | number;
  readonly score?: string | number;
}

/** One coordinate of dX = drift·dt + Σ diffusion[k]·dW[k], in Itô's sense and with independent noises. */
export interface State {
  /** Each member of an indexed state is one of these, with a name such as `x[3]` or `u[4, 1]`. */
  readonly name: string;
  /** A formula of the draws, random parameters and `INDEX`. */
  readonly initial: Expr;
  /** A formula of `t`, states, flags, random parameters, `INDEX` and means. */
  readonly drift: Expr;
  /** Like `drift`, one for each of the problem's noises. */
  readonly diffusion: readonly Expr[];
}

/** A parameter that each particle draws once, or that depends on its number. */
export interface RandomParameter {
  readonly name: string;
  /** A formula of the draws and `INDEX` alone. */
  readonly value: Expr;
}

/** A particle's value that is 0 until its condition first holds, and 1 from then on. Only its variance may name flags. */
export interface Flag {
  /** Such as `ever#1`. */
  readonly name: string;
  readonly condition: Expr;
  /** Positive where the condition holds, and negative where it fails, except on the boundary. */
  readonly margin: Expr;
  /**
   * The rate of the margin's quadratic variation, for the chance exp(−2·m₀·m₁ / (variance·dt)) of a crossing within a
   * step. It is 0 where noise cannot bring the condition about, as outside the window of `x > 1 and t < 2`.
   */
  readonly variance: Expr;
  /**
   * Whether the condition is the same for all particles. Besides means and `t`, it may then name only values that are
   * equal in all particles: common parameters, and states that only common noise drives.
   */
  readonly shared: boolean;
  /**
   * Present if the condition is that at least this many particles, two or more, are past their boundaries at once. The flag is then
   * shared, but `margin` is each particle's own, and `variance` is 0 unless its crossing would complete the count.
   */
  readonly atOnce?: number;
}

/** What a file asks beyond one mean. Its formulas are read like the observable. */
export interface Inquiry {
  readonly given?: Expr;
  /** Several formulas of the observable's kind, or a quantile's contributions. */
  readonly outputs: readonly { readonly name: string; readonly formula: Expr }[];
  /** Of the observable. `tail` is at most ½, and is the chance that it lies beyond the quantile on the `side` above or below. */
  readonly quantile?: { readonly side: 1 | -1; readonly tail: number };
}

/** A validated problem, as plain data. Constants and definitions are already written out in its simplified formulas. */
export interface Problem {
  /** The file that it came from, with keys and symbols normalised and before any override. */
  readonly file: ProblemFile;
  /**
   * The names of each particle's independent standard normal draws, such as `z(nu)`.
   * Every distribution is a formula of one: `uniform(a, b)` is `a + (b - a) * normcdf(z)`.
   */
  readonly draws: readonly string[];
  readonly randomParameters: readonly RandomParameter[];
  /** The file's states, then one for each distinct `integral`, named `integral#1` and so on. */
  readonly states: readonly State[];
  /** What `until` and each `ever` became. */
  readonly flags: readonly Flag[];
  readonly noises: readonly string[];
  /** The names among `noises` and `draws` that all particles share. */
  readonly common: readonly string[];
  /** The last time, with the warmup. Where the file has only `until`, it is `Number.MAX_VALUE`. */
  readonly horizon: number;
  /**
   * The time at which the file's `t` is 0, if it is not the start. Every formula here is in a time that starts at 0, and
   * flags and integrals count only from this one on.
   */
  readonly warmup?: number;
  /** A formula of flags, and of values that never change, that holds from the path's stop on. */
  readonly until?: Expr;
  /** `null` for an ordinary SDE and for the McKean–Vlasov limit. */
  readonly particles: number | null;
  /** With an `inquiry` it is the question's first formula, and knows nothing of `given`. */
  readonly observable: { readonly kind: "probability" | "expectation"; readonly formula: Expr };
  readonly inquiry?: Inquiry;
  /** More observables, which a simulator reads from the same paths. A file has none. */
  readonly further?: readonly Expr[];
  /** The file's shift of each noise, which each particle reads at its own state. Never together with `guide`. */
  readonly control?: readonly Expr[];
  /** The file's approximation of log E[observable | the state at t]. It is read like the observable. */
  readonly guide?: Expr;
  /** The file's formula that grows on the way to the event, for splitting. It is read like the observable. */
  readonly score?: Expr;
}
