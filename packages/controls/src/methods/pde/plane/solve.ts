import { interpolant2d, solveHjb2dInSlices } from "@girsanov/pde-fd";
import type { Sliced } from "@girsanov/sde";
import type { PlaneModel, PlaneFunction } from "./model.js";
import { type Cloud, domainAt, gridOf, type Parallelogram } from "./parallelogram.js";
import { type Gradient, type PilotPaths, runPaths } from "./paths.js";
import { fitStart, type StartFit } from "./start.js";

/** The variance, in cells squared, by which the solver blurs the edge of an event. */
const BLUR = 0.3;

/** What all the solves of one problem share. */
export interface Discretisation {
  readonly model: PlaneModel;
  readonly times: readonly number[];
  readonly startNormals: Float64Array;
  readonly pathNormals: Float64Array;
}

/** One solve, and the paths that its control steers. */
export interface GridSolution extends PilotPaths {
  readonly domains: readonly Parallelogram[];
  readonly nodes: number;
  readonly logValues: readonly Float64Array[];
  readonly start: StartFit;
  /** From the end of each path to the event. A coarse grid's blur lets paths stop short of it. */
  readonly shortfall: Cloud;
}

function gradientIn({ halfX, halfY, shear }: Parallelogram, nodes: number, logValue: PlaneFunction): Gradient {
  const [dx, dy] = [halfX / (nodes - 1), halfY / (nodes - 1)];
  return (x, y) => {
    const byY = (logValue(x, y + dy) - logValue(x, y - dy)) / (2 * dy);
    return [(logValue(x + dx, y + shear * dx) - logValue(x - dx, y - shear * dx)) / (2 * dx) - shear * byY, byY];
  };
}

/** `undefined` if G is zero all over the last domain, or the solver or the paths fail. */
export function* solveOnGrids(
  { model, times, startNormals, pathNormals }: Discretisation,
  logTerminal: PlaneFunction,
  domains: readonly Parallelogram[],
  nodes: number,
): Sliced<GridSolution | undefined> {
  const { status, grids, logValues } = yield* solveHjb2dInSlices({
    grid: (t) => gridOf(domainAt(domains, times, t), nodes),
    times,
    logTerminal,
    coefficients(t, x, y, out) {
      const values = model.coefficients(t, x, y);
      for (const name of Object.keys(out) as (keyof typeof out)[]) out[name].set(values[name]);
    },
  });
  if (status !== "ok") return undefined;
  const levels = logValues.map((values, k) => interpolant2d(grids[k], values));
  const gradients = levels.map((level, k) => gradientIn(domains[k], nodes, level));
  const start = fitStart(model, levels[0], startNormals);
  const { clouds, action } = yield* runPaths(model, times, start.cloud, pathNormals, gradients);
  const last = times.length - 1;
  const [[x, y], domain] = [clouds[last], domains[last]];
  if (![[start.logMean], x, y].every((values) => values.every(Number.isFinite))) return undefined;

  const [dx, dy] = [(2 * domain.halfX) / (nodes - 1), (2 * domain.halfY) / (nodes - 1)];
  const shortfall: Cloud = [new Float64Array(x.length), new Float64Array(x.length)];
  for (let n = 0; n < x.length; n++) {
    if (logTerminal(x[n], y[n]) > -Infinity) continue;
    const [byX, byY] = gradients[last](x[n], y[n]);
    shortfall[0][n] = BLUR * dx * dx * (byX + domain.shear * byY);
    shortfall[1][n] = BLUR * dy * dy * byY + domain.shear * shortfall[0][n];
  }
  return { domains, nodes, logValues, start, clouds, action, shortfall };
}
