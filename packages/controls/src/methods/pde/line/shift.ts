import { apply, type Expr, number, variable } from "@girsanov/model/formula";
import type { Axis, Table } from "@girsanov/sde";
import { clipped, hasNoise, isZero, sum } from "../../../analysis/formulas.js";
import { axisOver, type Tables } from "../../../assembly/tables.js";
import { evenTimes, seriesOn } from "../../../assembly/time-axis.js";
import { clamp, evenlySpaced, greatest } from "../../../math/numbers.js";
import { shiftLimit } from "../solver.js";
import { displacement, gradientIn } from "./alignment.js";
import { spacingOf } from "./equation.js";
import { indexArguments, indexAxes } from "./index-axis.js";
import { changeOfFrame } from "./moving-frame.js";
import type { LineRoute } from "./solve.js";

/** The table extends the grid by at most this share at each end, to hold fine solutions that are displaced. */
const MOST_EXTENSION = 0.15;
const MOST_FRAME_ROWS = 8193;

/** Rounds to eight digits of the greatest value. That is more than the solver has, and keeps the JSON short. */
export function rounded(values: readonly number[]): number[] {
  let size = 1e-280;
  for (let i = 0; i < values.length; i++) if (Math.abs(values[i]) > size) size = Math.abs(values[i]);
  const scale = 10 ** (7 - Math.floor(Math.log10(size)));
  return values.map((value) => Math.round(value * scale) / scale || 0);
}

/** The grid, extended to where the fine solutions' ends lie in the table's coordinate. */
function stateAxis({ solutions, mesh: { grid, times }, alignment, frame }: LineRoute): Axis {
  const spacing = spacingOf(grid);
  const overhangs = solutions.flatMap(({ equation }) =>
    times.slice(0, -1).map((t, level) => {
      const { offset, scale } = changeOfFrame(equation.frame, frame, t);
      const moved = offset - displacement(alignment, equation.parameters, level);
      return [grid.min - (moved + scale * grid.min), moved + scale * grid.max - grid.max];
    }),
  );
  const [below, above] = [0, 1].map((end) =>
    Math.round(clamp(greatest(overhangs.map((ends) => ends[end])) / spacing, 0, MOST_EXTENSION * grid.nodes)),
  );
  const points = grid.nodes + below + above;
  return axisOver({ min: grid.min - below * spacing, max: grid.max + above * spacing }, points);
}

/** The table of (time left)·∂V, which changes slowly with time where V is sharp. */
function gradientTable(route: LineRoute): Table {
  const { solutions, mesh, alignment, frame } = route;
  const last = mesh.times.length - 1;
  const axis = stateAxis(route);
  const nodes = evenlySpaced(axis, axis.points);
  const values: number[] = [];
  for (let level = last - 1; level >= 0; level--) {
    const timeLeft = mesh.times[last] - mesh.times[level];
    for (const solution of solutions) {
      const gradient = gradientIn(frame, solution, mesh, level);
      const moved = displacement(alignment, solution.equation.parameters, level);
      values.push(...rounded(nodes.map((y) => timeLeft * gradient(y + moved))));
    }
  }
  return { axes: [mesh.timeAxis.axis, ...indexAxes(solutions), axis], values };
}

/** The table's coordinate of a state, and its derivative by the chart's. */
function coordinate(
  { solutions, mesh, alignment, frame }: LineRoute,
  x: Expr,
  tables: Tables,
): { y: Expr; stretch: Expr } {
  const { chart, horizon, parameterNames } = solutions[0].equation.model;
  let y = chart.formula(x);
  let stretch = number(1);
  if (frame) {
    const shortest = Math.min(...frame.times.slice(1).map((t, k) => t - frame.times[k]));
    const time = evenTimes(horizon, Math.min(Math.round(horizon / shortest) + 1, MOST_FRAME_ROWS));
    const series = seriesOn(time, tables);
    stretch = series(time.times.map((t) => 1 / frame.mapAt(t).scale));
    const offCentre = apply("sub", y, series(time.times.map((t) => frame.centreAt(t))));
    y = apply("add", apply("mul", offCentre, stretch), frame.centreAt(horizon));
  }
  if (!alignment) return { y, stretch };
  const displacements = alignment.rates.map((rate, k) => {
    const change = apply("sub", variable(parameterNames[k]), alignment.reference[k]);
    return apply("mul", seriesOn(mesh.timeAxis, tables)(rounded(rate).reverse()), change);
  });
  return { y: apply("sub", y, sum(displacements)), stretch };
}

/** The shifts σₖ·∂V of Ben Rached et al. (2024), eq. (37). */
export function lineShifts(route: LineRoute, tables: Tables): Expr[] {
  const { solutions, mesh, action } = route;
  const { problem, chart } = solutions[0].equation.model;
  const [{ name, diffusion }] = problem.states;
  const table = hasNoise(problem) ? gradientTable(route) : undefined;
  const negligible = (1e-9 * problem.horizon) / (mesh.grid.max - mesh.grid.min);
  if (!table?.values.some((value) => Math.abs(value) > negligible)) return diffusion.map(() => number(0));

  const x = variable(name);
  const { y, stretch } = coordinate(route, x, tables);
  const index = indexArguments(route, tables);
  const scaled = tables.add("gradient", table.axes, table.values)(mesh.timeAxis.argument, ...index, y);
  const gradient = apply("mul", scaled, apply("div", stretch, mesh.timeAxis.timeLeft));
  const limit = shiftLimit(action, mesh.timeAxis.timeLeft);
  return diffusion.map((sigma) =>
    isZero(sigma) ? sigma : clipped(apply("mul", chart.noise(sigma, x), gradient), limit),
  );
}
