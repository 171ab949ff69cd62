import { apply, type Expr, lookup, number, variable } from "@girsanov/model/formula";
import type { Axis, Table } from "@girsanov/sde";
import { displacement, gradientIn } from "./alignment.js";
import { hasNoise, isZero, sum } from "./formulas.js";
import { between, FRAME_STEPS } from "./frame.js";
import { layerAxes } from "./layer-axis.js";
import { clamp, evenlySpaced, greatest } from "./numbers.js";
import { spacingOf } from "./slice.js";
import type { Solution } from "./solve.js";

/** The name of a particle's position among the layers. */
export const LAYER = "pde layer";
/** The table extends the grid by at most this share at each end, to hold layers that are displaced. */
const MOST_EXTENSION = 0.15;

/** Seven digits are more than the solver has, and keep the JSON short. */
function rounded(value: number): number {
  if (!Number.isFinite(value) || Math.abs(value) < 1e-280) return 0;
  const scale = 10 ** (6 - Math.floor(Math.log10(Math.abs(value))));
  return Math.round(value * scale) / scale;
}

/** The grid, extended to where the layers' ends lie in the table's coordinate. */
function stateAxis({ layers, mesh: { grid, times }, alignment, frame }: Solution): Axis {
  const spacing = spacingOf(grid);
  const overhangs = layers.flatMap(({ slice }) =>
    times.slice(0, -1).map((t, level) => {
      const { offset, scale } = between(slice.frame, frame, t);
      const moved = offset - displacement(alignment, slice.parameters, level);
      return [grid.min - (moved + scale * grid.min), moved + scale * grid.max - grid.max];
    }),
  );
  const [below, above] = [0, 1].map((end) =>
    Math.round(clamp(greatest(overhangs.map((ends) => ends[end])) / spacing, 0, MOST_EXTENSION * grid.nodes)),
  );
  const points = grid.nodes + below + above;
  return { min: grid.min - below * spacing, max: grid.max + above * spacing, points, interpolation: "linear" };
}

/** The table of (time left)·∂V, which changes slowly with time where V is sharp. */
function gradientTable(solution: Solution): Table {
  const { layers, mesh, alignment, frame } = solution;
  const last = mesh.times.length - 1;
  const axis = stateAxis(solution);
  const nodes = evenlySpaced(axis, axis.points);
  const values: number[] = [];
  for (let level = last - 1; level >= 0; level--) {
    const timeLeft = mesh.times[last] - mesh.times[level];
    for (const layer of layers) {
      const gradient = gradientIn(frame, layer, mesh, level);
      const moved = displacement(alignment, layer.slice.parameters, level);
      for (let i = 0; i < nodes.length; i++) values.push(rounded(timeLeft * gradient(nodes[i] + moved)));
    }
  }
  return { axes: [mesh.clockAxis, ...layerAxes(layers), axis], values };
}

/** The table's coordinate of a state, and its derivative by the chart's. Adds the tables that they read. */
function coordinate(
  { layers, mesh, alignment, frame }: Solution,
  x: Expr,
  tables: Record<string, Table>,
): { y: Expr; stretch: Expr } {
  const { chart, horizon, parameterNames } = layers[0].slice.model;
  let y = chart.formula(x);
  let stretch = number(1);
  if (frame) {
    const axis: Axis = { min: 0, max: horizon, points: FRAME_STEPS + 1, interpolation: "linear" };
    const times = evenlySpaced(axis, axis.points);
    tables["frame centre"] = { axes: [axis], values: times.map((t) => frame.centreAt(t)) };
    tables["frame stretch"] = { axes: [axis], values: times.map((t) => 1 / frame.poseAt(t).scale) };
    stretch = lookup("frame stretch", variable("t"));
    const offCentre = apply("sub", y, lookup("frame centre", variable("t")));
    y = apply("add", apply("mul", offCentre, stretch), frame.centreAt(horizon));
  }
  if (!alignment) return { y, stretch };
  const displacements = alignment.rates.map((rate, k) => {
    tables[`rate ${k}`] = { axes: [mesh.clockAxis], values: rate.map(rounded).reverse() };
    const change = apply("sub", variable(parameterNames[k]), alignment.reference[k]);
    return apply("mul", lookup(`rate ${k}`, mesh.clock), change);
  });
  return { y: apply("sub", y, sum(displacements)), stretch };
}

/** The shifts σₖ·∂V of Ben Rached et al. (2024), eq. (37). Adds their tables, the main one as `tableName`. */
export function buildShifts(solution: Solution, tableName: string, tables: Record<string, Table>): Expr[] {
  const { layers, mesh, action } = solution;
  const { problem, chart } = layers[0].slice.model;
  const [{ name, diffusion }] = problem.states;
  const table = hasNoise(problem) ? gradientTable(solution) : undefined;
  const negligible = (1e-9 * problem.horizon) / (mesh.grid.max - mesh.grid.min);
  if (!table?.values.some((value) => Math.abs(value) > negligible)) return diffusion.map(() => number(0));

  tables[tableName] = table;
  const x = variable(name);
  const { y, stretch } = coordinate(solution, x, tables);
  const scaled = lookup(tableName, mesh.clock, ...(layers.length > 1 ? [variable(LAYER)] : []), y);
  const gradient = apply("mul", scaled, apply("div", stretch, mesh.timeLeft));
  // Several times the shift that would spend the whole action in the time left.
  const cap = apply("div", 8 + 4 * Math.sqrt(2 * Math.max(action, 0)), apply("sqrt", mesh.timeLeft));
  return diffusion.map((sigma) => {
    if (isZero(sigma)) return sigma;
    return apply("max", apply("min", apply("mul", chart.noise(sigma, x), gradient), cap), apply("neg", cap));
  });
}
