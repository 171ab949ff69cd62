import { gradient1d } from "@girsanov/pde-fd";
import type { Sliced } from "@girsanov/sde";
import { between, type Frame } from "./moving-frame.js";
import type { Mesh } from "./mesh.js";
import { evenlySpaced, greatest, linearAt } from "../../../math/numbers.js";
import { type Slice, spacingOf } from "./equation.js";
import type { Layer } from "./fine.js";
import { logOccupation } from "./coarse.js";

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

export function displacement(alignment: Alignment | undefined, parameters: readonly number[], level: number): number {
  return (
    alignment?.rates.reduce((sum, rate, k) => sum + rate[level] * (parameters[k] - alignment.reference[k]), 0) ?? 0
  );
}

/** ∂V of a layer at one level, as a function of y in another frame. */
export function gradientIn(
  frame: Frame | undefined,
  { slice, logValues }: Pick<Layer, "slice" | "logValues">,
  { grid, times }: Mesh,
  level: number,
): (y: number) => number {
  if (!logValues) return () => 0;
  const gradient = gradient1d(grid, logValues[level]);
  const { offset, scale } = between(frame, slice.frame, times[level]);
  const spacing = spacingOf(grid);
  return (y) => scale * linearAt(gradient, (offset + scale * y - grid.min) / spacing);
}

/** How much each parameter changes when the draws change by `NUDGE`. */
function nudgesOf({ model, draws, parameters }: Slice): number[] {
  const changed = draws.map((_, i) => model.parametersAt(draws.map((z, j) => (i === j ? z + NUDGE : z))));
  return parameters.map((value, k) => Math.hypot(...changed.map((values) => values[k] - value)));
}

/** Fits the rates by least squares over the paths that matter. Returns `undefined` if a solver fails. */
export function* align(slice: Slice, mesh: Mesh): Sliced<Alignment | undefined> {
  const { grid, times } = mesh;
  const nodes = Float64Array.from(evenlySpaced(grid, grid.nodes));
  const logValues = slice.backward(grid, times);
  const logDensities = slice.forward(grid, times);
  if (!logValues || !logDensities) return undefined;
  const width = grid.max - grid.min;
  const rates: number[][] = [];
  for (const [k, nudge] of nudgesOf(slice).entries()) {
    yield;
    const parameters = slice.parameters.map((value, j) => (j === k ? value + nudge : value));
    const other = slice.family.slice(slice.draws, parameters);
    const nudged = nudge > 0 ? other.backward(grid, times) : undefined;
    const rate = times.slice(0, -1).map((_, level) => {
      if (!nudged) return 0;
      // A point start has no density at time 0.
      const logWeights = logOccupation({ logDensities, logValues }, Math.max(level, 1));
      const peak = greatest(logWeights);
      const before = gradient1d(grid, logValues[level]);
      const after = nodes.map(gradientIn(slice.frame, { slice: other, logValues: nudged }, mesh, level));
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
