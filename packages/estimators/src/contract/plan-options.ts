import type { Control, FunctionControl } from "@girsanov/sde";

export interface SourceOptions {
  /** The folder that holds the problem's `data` files. Without it, no file is read. A result keeps their numbers, not this. */
  readonly folder?: string;
  /** Lists and matrices that join the problem's `data`, or replace those of the same name. */
  readonly data?: Readonly<Record<string, ArrayLike<number> | readonly ArrayLike<number>[]>>;
}

/** What to compute. With the problem, these decide every digit of the result. */
export interface PlanOptions {
  /** Relative tolerance on the whole error: sampling, time step and law. Default 0.05; `"5%"` means the same. */
  readonly tol?: number | string;
  /** Also stop at this absolute error. */
  readonly absTol?: number;
  /** Default 0.95. */
  readonly confidence?: number | string;
  /** Fixes the time grid, so that the answer is that of the discrete scheme. */
  readonly steps?: number;
  /** Like `steps`. It may be a formula of the parameters. */
  readonly dt?: number | string;
  /** A grid of the law's own, beside `steps` or `dt`. */
  readonly lawSteps?: number;
  readonly scheme?: string;
  /** Fixes the number of samples (for each law, in a double loop) instead of a tolerance. */
  readonly samples?: number;
  readonly laws?: number;
  readonly lawParticles?: number;
  readonly method?: string;
  /** A construction's name, or a control of your own. */
  readonly control?: string | Control | FunctionControl;
  /** `auto`, `on` or `off`: whether paths that reach the event with no control check the result. */
  readonly audit?: string;
  /** Parameters, as a list or with commas between them. The result gives ∂ log|answer| / ∂ parameter for each. */
  readonly sensitivity?: string | readonly string[];
  /** Overrides parameters. */
  readonly set?: Readonly<Record<string, string | number>>;
  /** From 0 to 2⁶⁴ − 1. Without it, one is drawn. */
  readonly seed?: number | bigint | string;
}
