// Near the horizon a particle's shift is steep across the states from which it would just reach a threshold. With inertia
// those do not lie on the threshold. So the last margin is forecast by least squares, locally, around where that gives 0.

import { type Rows, tabulate, zeros } from "../../math/matrices.js";
import { charge } from "../../math/operations.js";
import { factorise, solveLower, solveUpper } from "./cholesky.js";

/** Particles count while their forecast is within about so many of its errors of 0, or within this part of the margins' spread. */
const [WINDOW, LEAST_WINDOW] = [1.5, 0.25];
/** The window widens until it holds this many. */
const LEAST_ROWS = 300;
/** Slopes stay as they are a step later where a quantity has less than this part of its variance at the horizon. */
const DAMPING = 1e-3;
/** The variance that is still to come falls to this part of the last step's. */
const LAST_PART = 1 / 16;

/** By step: the margin at the horizon is the present one plus `slopes` times 1 and the quantities, with this variance. */
export interface Forecast {
  readonly slopes: readonly (readonly number[])[];
  readonly variances: readonly number[];
}

const squareOf = (values: Float64Array, weights: Float64Array): number =>
  values.reduce((sum, value, i) => sum + weights[i] * value * value, 0) / weights.reduce((sum, weight) => sum + weight);

/** A margin plus a combination of the columns. */
function plus(margins: Float64Array, columns: Rows, slopes: ArrayLike<number>): Float64Array {
  const sums = margins.slice();
  columns.forEach((column, j) => column.forEach((value, i) => (sums[i] += slopes[j] * value)));
  return sums;
}

function windowOf(forecasts: Float64Array, width: number): Float64Array {
  const least = forecasts.map(Math.abs).sort()[Math.min(LEAST_ROWS, forecasts.length - 1)];
  const scale = 1 / Math.max(width, least, Number.MIN_VALUE);
  return forecasts.map((value) => Math.max(1 - (value * value * scale * scale) / 4, 0));
}

function regress(columns: Rows, target: Float64Array, weights: Float64Array, units: readonly number[]): Float64Array {
  const inner = (a: Float64Array, b: Float64Array): number => {
    let sum = 0;
    for (let i = 0; i < a.length; i++) sum += weights[i] * a[i] * b[i];
    return sum;
  };
  const { length } = columns;
  const gram = Float64Array.from(
    tabulate(length, length, (a, b) => (b <= a ? inner(columns[a], columns[b]) : 0)).flatMap((row) => [...row]),
  );
  factorise(
    gram,
    units.map((unit) => DAMPING * unit * gram[0]),
  );
  return solveUpper(
    gram,
    solveLower(
      gram,
      Float64Array.from(columns, (column) => inner(column, target)),
    ),
  );
}

/** `margins` is by step and then particle, and `quantities` by step, quantity and particle. With none, no drift is forecast. */
export function forecastOf(margins: readonly Float64Array[], quantities?: readonly Rows[]): Forecast | undefined {
  const [last, ones] = [margins.at(-1)!, margins[0].map(() => 1)];
  const varianceOf = (values: Float64Array): number => {
    const mean = values.reduce((sum, value) => sum + value) / values.length;
    return squareOf(
      values.map((value) => value - mean),
      ones,
    );
  };
  const [spread, units] = [Math.sqrt(varianceOf(last)), quantities ? [0, ...quantities.at(-1)!.map(varianceOf)] : []];
  const slopes = zeros(margins.length, quantities ? 1 + quantities[0].length : 0);
  const variances = margins.map(() => 0);
  for (let step = margins.length - 2; step >= 0; step--) {
    const [now, columns] = [margins[step], quantities ? [ones, ...quantities[step]] : []];
    const rough = plus(now, columns, slopes[step + 1]);
    const width = Math.max(WINDOW * Math.sqrt(variances[step + 1]), LEAST_WINDOW * spread);
    const weights = quantities ? windowOf(rough, width) : ones;
    const changes = regress(
      columns,
      last.map((value, i) => value - rough[i]),
      weights,
      units,
    );
    slopes[step] = changes.map((change, j) => slopes[step + 1][j] + change);
    variances[step] = squareOf(
      plus(rough, columns, changes).map((value, i) => last[i] - value),
      weights,
    );
    charge(300 * last.length * (4 + columns.length));
  }
  if (!variances.slice(0, -1).every((variance) => variance < Infinity) || !(variances[0] > 0)) return undefined;
  // The last steps of a state that has no noise of its own may be foreseen exactly.
  for (let step = 1; step < variances.length; step++)
    variances[step] = Math.max(variances[step], LAST_PART * variances[step - 1]);
  return { slopes: Array.from(slopes[0], (_, j) => slopes.map((row) => row[j])), variances };
}
