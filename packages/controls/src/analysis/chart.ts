import { apply, type Expr } from "@girsanov/model/formula";

/** The coordinate y in which the equations are solved. */
export interface Chart {
  readonly toY: (x: number) => number;
  readonly toX: (y: number) => number;
  /** Turns the drift and a = σ² of x into those of y, in place, by Itô's formula. */
  readonly transform: (x: readonly number[], drift: Float64Array, diffusion: Float64Array) => void;
  readonly formula: (x: Expr) => Expr;
  /** The noise coefficient of y, given that of x. */
  readonly noise: (sigma: Expr, x: Expr) => Expr;
}

export const LINEAR: Chart = {
  toY: (x) => x,
  toX: (y) => y,
  transform: () => undefined,
  formula: (x) => x,
  noise: (sigma) => sigma,
};

/** y = log|x|, for paths that keep their sign. */
export function logarithmic(sign: number): Chart {
  return {
    toY: (x) => Math.log(sign * x),
    toX: (y) => sign * Math.exp(y),
    transform(x, drift, diffusion) {
      for (let i = 0; i < x.length; i++) {
        diffusion[i] = diffusion[i] / x[i] / x[i];
        drift[i] = drift[i] / x[i] - 0.5 * diffusion[i];
      }
    },
    formula: (x) => apply("log", apply("mul", sign, x)),
    noise: (sigma, x) => apply("div", sigma, x),
  };
}
