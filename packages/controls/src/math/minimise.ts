import { findMinimum } from "@girsanov/odesolve";

export interface Objective {
  value(x: Float64Array): number;
  /** At the point of the latest call of `value`. */
  gradient(x: Float64Array): Float64Array;
}

/**
 * The lowest point that L-BFGS finds, converged or not, of an objective in standard normal variables: its curvature is
 * about 1 in most directions. A descent that gains less than `leastDecrease` is creeping along a flat valley.
 */
export function minimise(objective: Objective, guess: Float64Array, tolerance: number): Float64Array {
  return findMinimum(
    { value: (x) => objective.value(x), gradient: (out, x) => out.set(objective.gradient(x)), guess },
    { tolerance, curvature: 1, maxIterations: 80, leastDecrease: 2e-3 },
  ).x;
}
