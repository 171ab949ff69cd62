import { apply, type Expr, number, variable } from "@girsanov/model/formula";
import type { Axis, ControlComponent } from "@girsanov/sde";
import { combination, isZero } from "../formulas.js";
import type { Tables } from "../tables.js";
import type { Chart } from "./grid.js";
import { startTilt } from "./start-tilt.js";
import type { Sweep } from "./sweep.js";

/** ξ and dξ/dx as formulas of the state. */
function chartFormulas({ centre, width }: Chart, x: Expr): { xi: Expr; slope?: Expr } {
  if (width === Infinity) return { xi: x };
  const y = apply("div", apply("sub", x, centre + 0), width);
  const root = apply("sqrt", apply("add", 1, apply("mul", y, y)));
  return { xi: apply("mul", width, apply("log", apply("add", y, root))), slope: apply("div", 1, root) };
}

/** No particle is where its flag should be set and is not, but interpolation reads those sites. */
function continuedPastBarriers({ kernel, grid }: Sweep, step: number, values: Float64Array): Float64Array {
  const isLive = (site: number): boolean => kernel.settle(step, site) === site;
  return values.map((value, s) => {
    const node = s % grid.points;
    if (isLive(s)) return value;
    if (node > 0 && isLive(s - 1)) return values[s - 1];
    return node < grid.points - 1 && isLive(s + 1) ? values[s + 1] : value;
  });
}

/** The shifts σᵀ∇log h, and the tilt of the start, of the sweep's last run. */
export function componentOf(sweep: Sweep, share: number, tables: Tables): ControlComponent {
  const { grid, kernel, population } = sweep;
  const { flags, problem, state } = population;
  const { xi, slope } = chartFormulas(grid.chart, variable(state));
  const layers = 1 << flags.length;
  const layer = combination(
    flags.map((_, f) => 1 << f),
    flags.map(({ name }) => name),
  );
  const layerAxes: Axis[] = layers > 1 ? [{ min: 0, max: layers - 1, points: layers, interpolation: "step" }] : [];
  const max = grid.min + (grid.points - 1) * grid.spacing;
  const space: Axis[] = [...layerAxes, { min: grid.min, max, points: grid.points, interpolation: "linear" }];
  const place = [variable("t"), ...layerAxes.map(() => layer), xi];
  const time = (interpolation: Axis["interpolation"]): Axis => ({
    min: 0,
    max: problem.horizon - kernel.dt,
    points: grid.steps,
    interpolation,
  });
  /** A table of derivatives along ξ, from the mean noises that they cause. */
  const gradients = (label: string, axis: Axis, noises: readonly Float64Array[]): Expr => {
    const rows = noises.map((row, k) => row.map((z, s) => z / (kernel.sd[k][s] * grid.spacing)));
    const values = rows.flatMap((row, k) => [...continuedPastBarriers(sweep, k, row)]);
    return tables.add(label, [axis, ...space], values)(...place);
  };

  const alongChart = gradients("gradient", time("linear"), sweep.first);
  const gradient = slope ? apply("mul", slope, alongChart) : alongChart;
  const shifts = problem.states[0].diffusion.map((sigma) =>
    isZero(sigma) ? number(0) : apply("mul", sigma, gradient),
  );
  const tilt = startTilt(sweep);
  return { share, shifts, ...(tilt && { tilt }) };
}
