import type { Expr } from "./expr.js";

/** A problem file as an object. Each formula is its text, or a number. */
export interface ProblemFile {
  readonly format?: number;
  readonly name?: string;
  readonly description?: string;
  readonly parameters?: Readonly<Record<string, string | number>>;
  readonly definitions?: Readonly<Record<string, string | number>>;
  readonly initial: Readonly<Record<string, string | number>>;
  readonly dynamics: Readonly<Record<string, string | number>>;
  readonly horizon: string | number;
  readonly particles?: string | number;
  readonly probability?: string;
  readonly expectation?: string | number;
}

/** One coordinate of dX = drift·dt + Σ diffusion[k]·dW[k]. */
export interface State {
  readonly name: string;
  /** A formula of the draws and random parameters. */
  readonly initial: Expr;
  /** A formula of `t`, states, random parameters and means. */
  readonly drift: Expr;
  /** Like `drift`, one for each of the problem's noises. */
  readonly diffusion: readonly Expr[];
}

/** A parameter that each particle draws once. */
export interface RandomParameter {
  readonly name: string;
  /** A formula of the draws alone. */
  readonly value: Expr;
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
  readonly states: readonly State[];
  readonly noises: readonly string[];
  readonly horizon: number;
  /** `null` for an ordinary SDE and for the McKean–Vlasov limit. */
  readonly particles: number | null;
  readonly observable: { readonly kind: "probability" | "expectation"; readonly formula: Expr };
}
