import { gradient1d } from "@girsanov/pde-fd";
import type { Sliced } from "@girsanov/sde";
import { evenlySpaced, greatest, linearAt } from "../../../math/numbers.js";
import { logOccupation } from "./coarse.js";
import { type Equation, spacingOf } from "./equation.js";
import type { FineSolution } from "./fine.js";
import type { Mesh } from "./mesh.js";
import { changeOfFrame, type MovingFrame } from "./moving-frame.js";

/** A parameter is perturbed by as much as this change of its draws would move it. */
const PERTURBATION = 0.05;

/**
 * How far ∂V moves along y for each unit of each parameter, at each time: a threshold carries it along, and so does
 * a drift. Reading the table at y less that displacement keeps the event's edge in the same place at every s,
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

/** ∂V of a fine solution at one level, as a function of y in another frame. */
export function gradientIn(
  frame: MovingFrame | undefined,
  { equation, logValues }: Pick<FineSolution, "equation" | "logValues">,
  { grid, times }: Mesh,
  level: number,
): (y: number) => number {
  if (!logValues) return () => 0;
  const gradient = gradient1d(grid, logValues[level]);
  const { offset, scale } = changeOfFrame(frame, equation.frame, times[level]);
  const spacing = spacingOf(grid);
  return (y) => scale * linearAt(gradient, (offset + scale * y - grid.min) / spacing);
}

/** How much each parameter changes when the draws change by `PERTURBATION`. */
function perturbationsOf({ model, draws, parameters }: Equation): number[] {
  const changed = draws.map((_, i) => model.parametersAt(draws.map((z, j) => (i === j ? z + PERTURBATION : z))));
  return parameters.map((value, k) => Math.hypot(...changed.map((values) => values[k] - value)));
}

/** Fits the rates by least squares over the paths that matter. Returns `undefined` if a solver fails. */
export function* align(equation: Equation, mesh: Mesh): Sliced<Alignment | undefined> {
  const { grid, times } = mesh;
  const nodes = Float64Array.from(evenlySpaced(grid, grid.nodes));
  const logValues = yield* equation.backward(grid, times);
  const logDensities = yield* equation.forward(grid, times);
  if (!logValues || !logDensities) return undefined;
  const width = grid.max - grid.min;
  const rates: number[][] = [];
  for (const [k, delta] of perturbationsOf(equation).entries()) {
    yield;
    const parameters = equation.parameters.map((value, j) => (j === k ? value + delta : value));
    const other = equation.family.equationAt(equation.draws, parameters);
    const perturbed = delta > 0 ? yield* other.backward(grid, times) : undefined;
    const rate = times.slice(0, -1).map((_, level) => {
      if (!perturbed) return 0;
      // A point start has no density at time 0.
      const logWeights = logOccupation({ logDensities, logValues }, Math.max(level, 1));
      const peak = greatest(logWeights);
      const before = gradient1d(grid, logValues[level]);
      const after = nodes.map(gradientIn(equation.frame, { equation: other, logValues: perturbed }, mesh, level));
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
      return product / square / delta;
    });
    rates.push(rate.map((value) => (Number.isFinite(value) ? value : 0)));
  }
  return { reference: equation.parameters, rates };
}
