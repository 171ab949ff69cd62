import { apply, type Expr, lookup, number, variable } from "@girsanov/model/formula";
import { gradient1d } from "@girsanov/pde-fd";
import type { Axis, Table } from "@girsanov/sde";
import { type Alignment, displacement } from "./alignment.js";
import { hasNoise, isZero, sum } from "./formulas.js";
import { layerAxes } from "./layer-axis.js";
import type { Mesh } from "./mesh.js";
import { clamp, linearAt } from "./numbers.js";
import { spacingOf } from "./slice.js";
import type { Layer } from "./stack.js";

/** The name of a particle's position among the layers. */
export const LAYER = "pde layer";

/** Seven digits are more than the solver has, and keep the JSON short. */
function rounded(value: number): number {
  if (!Number.isFinite(value) || Math.abs(value) < 1e-280) return 0;
  const scale = 10 ** (6 - Math.floor(Math.log10(Math.abs(value))));
  return Math.round(value * scale) / scale;
}

/** The table of (time left)·∂V, which changes slowly with time where V is sharp. */
function gradientTable(layers: readonly Layer[], mesh: Mesh, alignment: Alignment | undefined): Table {
  const { grid, times } = mesh;
  const spacing = spacingOf(grid);
  const last = times.length - 1;
  const offsets = layers.map(({ slice }) =>
    times
      .slice(0, last)
      .map((_, level) => (alignment ? displacement(alignment, slice.parameters, level) / spacing : 0)),
  );
  const [below, above] = [1, -1].map((side) =>
    Math.ceil(clamp(Math.max(...offsets.flat().map((offset) => side * offset)), 0, 0.05 * grid.nodes)),
  );
  const values: number[] = [];
  for (let level = last - 1; level >= 0; level--) {
    const timeLeft = times[last] - times[level];
    layers.forEach(({ logValues }, j) => {
      const gradient = logValues ? gradient1d(grid, logValues[level]) : [0, 0];
      for (let i = -below; i < grid.nodes + above; i++) {
        values.push(rounded(timeLeft * linearAt(gradient, i + offsets[j][level])));
      }
    });
  }
  const stateAxis: Axis = {
    min: grid.min - below * spacing,
    max: grid.max + above * spacing,
    points: grid.nodes + below + above,
    interpolation: "linear",
  };
  return { axes: [mesh.clockAxis, ...layerAxes(layers), stateAxis], values };
}

/** The shifts σₖ·∂V of Ben Rached et al. (2024), eq. (37). */
export function buildShifts(
  layers: readonly Layer[],
  mesh: Mesh,
  alignment: Alignment | undefined,
  action: number,
): { shifts: Expr[]; tables: Record<string, Table> } {
  const { problem, chart, parameterNames } = layers[0].slice.model;
  const [{ name, diffusion }] = problem.states;
  const none = { shifts: diffusion.map(() => number(0)), tables: {} };
  if (!hasNoise(problem)) return none;
  const table = gradientTable(layers, mesh, alignment);
  const negligible = (1e-9 * problem.horizon) / (mesh.grid.max - mesh.grid.min);
  if (table.values.every((value) => Math.abs(value) < negligible)) return none;

  const tables: Record<string, Table> = { gradient: table };
  const displacements = (alignment?.rates ?? []).map((rate, k) => {
    tables[`rate ${k}`] = { axes: [mesh.clockAxis], values: rate.map(rounded).reverse() };
    const change = apply("sub", variable(parameterNames[k]), alignment!.reference[k]);
    return apply("mul", lookup(`rate ${k}`, mesh.clock), change);
  });
  const x = variable(name);
  const y = alignment ? apply("sub", chart.formula(x), sum(displacements)) : chart.formula(x);
  const scaled = lookup("gradient", mesh.clock, ...(layers.length > 1 ? [variable(LAYER)] : []), y);
  const gradient = apply("mul", scaled, apply("div", 1, mesh.timeLeft));
  // Several times the shift that would spend the whole action in the time left.
  const cap = apply("div", 8 + 4 * Math.sqrt(2 * action), apply("sqrt", mesh.timeLeft));
  const shifts = diffusion.map((sigma) => {
    if (isZero(sigma)) return sigma;
    return apply("max", apply("min", apply("mul", chart.noise(sigma, x), gradient), cap), apply("neg", cap));
  });
  return { shifts, tables };
}
