import { gradient1d } from "@girsanov/pde-fd";
import type { Sliced } from "@girsanov/sde";
import type { Mesh } from "./mesh.js";
import { greatest } from "./numbers.js";
import { type Slice, spacingOf } from "./slice.js";
import { logOccupation } from "./survey.js";

/** A parameter is nudged by as much as this change of its draws would move it. */
const NUDGE = 0.05;

/**
 * How far ∂V moves along y for each unit of each parameter, at each time: a threshold carries it along, and so does
 * a drift. Reading the table at y less that displacement keeps the event's edge in the same place in every layer,
 * and follows the parameters that the index leaves out.
 */
export interface Alignment {
  readonly reference: readonly number[];
  /** By parameter, then by level of the mesh. */
  readonly rates: readonly (readonly number[])[];
}

export function displacement({ reference, rates }: Alignment, parameters: readonly number[], level: number): number {
  return rates.reduce((total, rate, k) => total + rate[level] * (parameters[k] - reference[k]), 0);
}

/** How much each parameter changes when the draws change by `NUDGE`. */
function nudgesOf({ model, draws, parameters }: Slice): number[] {
  const changed = draws.map((_, i) => model.parametersAt(draws.map((z, j) => (i === j ? z + NUDGE : z))));
  return parameters.map((value, k) => Math.hypot(...changed.map((values) => values[k] - value)));
}

/** Fits the rates by least squares over the paths that matter. Returns `undefined` if a solver fails. */
export function* align(slice: Slice, { grid, times }: Mesh): Sliced<Alignment | undefined> {
  const logValues = slice.backward(grid, times);
  const logDensities = slice.forward(grid, times);
  if (!logValues || !logDensities) return undefined;
  const width = grid.max - grid.min;
  const rates: number[][] = [];
  for (const [k, nudge] of nudgesOf(slice).entries()) {
    yield;
    const parameters = slice.parameters.map((value, j) => (j === k ? value + nudge : value));
    const nudged = nudge > 0 ? slice.family.slice(slice.draws, parameters).backward(grid, times) : undefined;
    const rate = times.slice(0, -1).map((_, level) => {
      if (!nudged) return 0;
      // A point start has no density at time 0.
      const logWeights = logOccupation({ logDensities, logValues }, Math.max(level, 1));
      const peak = greatest(logWeights);
      const [before, after] = [logValues, nudged].map((levels) => gradient1d(grid, levels[level]));
      const curvature = gradient1d(
        grid,
        before.map((slope, i) => 0.5 * (slope + after[i])),
      );
      let [product, square] = [0, 0];
      logWeights.forEach((logWeight, i) => {
        const weight = Math.exp(logWeight - peak);
        product += weight * curvature[i] * (before[i] - after[i]);
        // The last terms keep the fit at 0 where V is nearly straight, and no displacement would change its slope.
        square +=
          weight * (curvature[i] ** 2 + (before[i] / width) ** 2 / 100 + (1e-3 / (width * spacingOf(grid))) ** 2);
      });
      return product / square / nudge;
    });
    rates.push(rate.map((value) => (Number.isFinite(value) ? value : 0)));
  }
  return { reference: slice.parameters, rates };
}
