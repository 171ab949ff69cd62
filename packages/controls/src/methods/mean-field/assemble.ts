import { apply, type Expr, number, variable } from "@girsanov/model/formula";
import type { Axis, ControlComponent } from "@girsanov/sde";
import { clipped, isZero, sum } from "../../analysis/formulas.js";
import { indexAxis, type Tables } from "../../assembly/tables.js";
import { evenTimes, seriesOn } from "../../assembly/time-axis.js";
import { dot } from "../../math/vectors.js";
import type { Feedback } from "./feedback.js";
import type { SinhChart } from "./grid.js";
import { initialTilt } from "./initial-tilt.js";
import { nodeAxes, persistent } from "./particle-types.js";
import type { SystemRoute } from "./search.js";
import type { Sweep } from "./sweep.js";

/** Feedback is linear, so it answers no deviation beyond this many standard errors of a mean. */
const MOST_DEVIATION = 3;

/** ξ and dξ/dx as formulas of the state. */
function chartFormulas({ centre, width }: SinhChart, x: Expr): { xi: Expr; slope?: Expr } {
  if (width === Infinity) return { xi: x };
  const y = apply("div", apply("sub", x, centre + 0), width);
  const root = apply("sqrt", apply("add", 1, apply("mul", y, y)));
  return { xi: apply("mul", width, apply("log", apply("add", y, root))), slope: apply("div", 1, root) };
}

/** Fills in the sites beyond a barrier whose flag is not set. No particle is there, but interpolation reads them. */
function continuedPastBarriers({ chain, grid }: Sweep, step: number, values: Float64Array): Float64Array {
  const result = values.slice();
  const distances = values.map((_, s) => (chain.withFlags(step, s) === s ? 0 : Infinity));
  for (let base = 0; base < chain.sites; base += grid.points) {
    for (const side of [1, -1]) {
      for (let i = 1, s = side > 0 ? base + 1 : base + grid.points - 2; i < grid.points; i++, s += side) {
        if (distances[s - side] + 1 >= distances[s]) continue;
        distances[s] = distances[s - side] + 1;
        result[s] = result[s - side];
      }
    }
  }
  return result;
}

/** The mean of a mode's test function ψ on the optimal path, as offset + slope·t within each step. */
function references(route: SystemRoute, psis: readonly Float64Array[]): { offsets: number[]; slopes: number[] } {
  const { law, chain } = route.sweep;
  const reading = (psi: Float64Array, k: number): number =>
    dot(law[k], psi) + dot(route.response.integrals[k], psi.subarray(chain.sites));
  const slopes = psis.map((psi, k) => (reading(psi, k + 1) - reading(psi, k)) / chain.dt);
  return { slopes, offsets: psis.map((psi, k) => reading(psi, k) - slopes[k] * k * chain.dt) };
}

/**
 * The shifts σᵀ∇log h with their feedback, and the tilt of the start. The route's sweep was last run on its path.
 * `openLoopShare` is the part of the route's samples that get no feedback.
 */
export function componentsOf(
  route: SystemRoute,
  feedback: Feedback,
  openLoopShare: number,
  tables: Tables,
): ControlComponent[] {
  const { sweep } = route;
  const { grid, chain, population } = sweep;
  const { flags, problem, state, integrals, particles } = population;
  const [{ diffusion }] = problem.states;
  const t = variable("t");
  const { xi, slope } = chartFormulas(grid.chart, variable(state));
  const layers = 1 << flags.length;
  const layer = sum(flags.map(({ name }, f) => apply("mul", 1 << f, variable(name))));
  const layerAxes: Axis[] = layers > 1 ? [indexAxis(layers, "step")] : [];
  const max = grid.min + (grid.points - 1) * grid.spacing;
  const typeAxes = persistent(grid.types.rules).flatMap((rule) => nodeAxes(rule, tables));
  const type = typeAxes.map(({ place }) => tables.perParticle("type", place()));
  const space: Axis[] = [
    ...typeAxes.map(({ axis }) => axis),
    ...layerAxes,
    { min: grid.min, max, points: grid.points, interpolation: "linear" },
  ];
  const time = evenTimes(problem.horizon - chain.dt, grid.steps);
  // Modes change sign and order from step to step, so they cannot be blended in time.
  const stepwise: Axis = { ...time.axis, interpolation: "step" };
  const finite = (value: number): number => (Number.isFinite(value) ? value : 0);
  const field = (label: string, axis: Axis, rows: readonly Float64Array[]): Expr => {
    const values = rows.flatMap((row) => Array.from(row.subarray(0, chain.sites), finite));
    return tables.add(label, [axis, ...space], values)(t, ...type, ...layerAxes.map(() => layer), xi);
  };
  const series = seriesOn({ ...time, axis: stepwise }, tables);
  /** Derivatives along ξ, from the mean noises that they cause. */
  const gradients = (noises: readonly Float64Array[]): Float64Array[] =>
    noises
      .map((row, k) => row.map((z, s) => z / (chain.sd[k][s] * grid.spacing)))
      .map((row, k) => continuedPastBarriers(sweep, k, row));

  const corrections = feedback.map((mode) => {
    const psis = mode.map((term) => term?.psi ?? new Float64Array(chain.sites + integrals.length));
    const noises = mode.map((term) => term?.noises ?? new Float64Array(chain.sites));
    const { offsets, slopes } = references(route, psis);
    const accrued = integrals.map(({ name }, i) => {
      const weights = psis.map((psi) => psi[chain.sites + i]);
      return apply("mul", series(weights), apply("mean", variable(name)));
    });
    const reading = sum([apply("mean", field("test function", stepwise, psis)), ...accrued]);
    const reference = apply("add", series(offsets), apply("mul", series(slopes), t));
    const limit = MOST_DEVIATION / Math.sqrt(particles);
    const deviation = clipped(apply("sub", reading, reference), limit);
    return apply("mul", deviation, field("gain", stepwise, gradients(noises)));
  });
  const openLoop = field("gradient", time.axis, gradients(sweep.meanNoise));
  const tilt = initialTilt(sweep, tables);
  const componentOf = (part: number, alongChart: Expr): ControlComponent => {
    const gradient = slope ? apply("mul", slope, alongChart) : alongChart;
    const shifts = diffusion.map((sigma) => (isZero(sigma) ? number(0) : apply("mul", sigma, gradient)));
    return { share: part, shifts, ...(tilt && { tilt }) };
  };
  const closedLoop = sum([openLoop, ...corrections]);
  return corrections.length === 0 || openLoopShare === 0
    ? [componentOf(1, closedLoop)]
    : [componentOf(1 - openLoopShare, closedLoop), componentOf(openLoopShare, openLoop)];
}
