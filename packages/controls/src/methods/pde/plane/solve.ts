import { interpolant2d, solveHjb2dInSlices } from "@girsanov/pde-fd";
import type { Sliced } from "@girsanov/sde";
import { type Cloud, type Frame, frameAt, gridOf } from "./parallelogram.js";
import type { PointFunction, Plane } from "./model.js";
import { type Gradient, type Paths, runPaths } from "./paths.js";
import { fitStart, type Start } from "./start.js";

/** The variance, in cells squared, by which the solver blurs the edge of an event. */
const BLUR = 0.3;

/** What all the solves of one problem share. */
export interface Stage {
  readonly plane: Plane;
  readonly times: readonly number[];
  readonly startNormals: Float64Array;
  readonly pathNormals: Float64Array;
}

/** One solve, and the paths that its control steers. */
export interface Pass extends Paths {
  readonly frames: readonly Frame[];
  readonly nodes: number;
  readonly logValues: readonly Float64Array[];
  readonly start: Start;
  /** From the end of each path to the event. A coarse grid's blur lets paths stop short of it. */
  readonly shortfall: Cloud;
}

function gradientIn({ halfX, halfY, shear }: Frame, nodes: number, logValue: PointFunction): Gradient {
  const [dx, dy] = [halfX / (nodes - 1), halfY / (nodes - 1)];
  return (x, y) => {
    const byY = (logValue(x, y + dy) - logValue(x, y - dy)) / (2 * dy);
    return [(logValue(x + dx, y + shear * dx) - logValue(x - dx, y - shear * dx)) / (2 * dx) - shear * byY, byY];
  };
}

function shortfallOf(
  [x, y]: Cloud,
  frame: Frame,
  nodes: number,
  gradient: Gradient,
  logTerminal: PointFunction,
): Cloud {
  const [dx, dy] = [(2 * frame.halfX) / (nodes - 1), (2 * frame.halfY) / (nodes - 1)];
  const shortfall: Cloud = [new Float64Array(x.length), new Float64Array(x.length)];
  for (let n = 0; n < x.length; n++) {
    if (logTerminal(x[n], y[n]) > -Infinity) continue;
    const [byX, byY] = gradient(x[n], y[n]);
    shortfall[0][n] = BLUR * dx * dx * (byX + frame.shear * byY);
    shortfall[1][n] = BLUR * dy * dy * byY + frame.shear * shortfall[0][n];
  }
  return shortfall;
}

/** `undefined` if G is zero all over the last frame, or the solver or the paths fail. */
export function* solvePass(
  { plane, times, startNormals, pathNormals }: Stage,
  logTerminal: PointFunction,
  frames: readonly Frame[],
  nodes: number,
): Sliced<Pass | undefined> {
  const { status, grids, logValues } = yield* solveHjb2dInSlices({
    grid: (t) => gridOf(frameAt(frames, times, t), nodes),
    times,
    logTerminal,
    coefficients(t, x, y, out) {
      const values = plane.coefficients(t, x, y);
      for (const name of Object.keys(out) as (keyof typeof out)[]) out[name].set(values[name]);
    },
  });
  if (status !== "ok") return undefined;
  const levels = logValues.map((values, k) => interpolant2d(grids[k], values));
  const gradients = levels.map((level, k) => gradientIn(frames[k], nodes, level));
  const start = fitStart(plane, levels[0], startNormals);
  const { clouds, action } = yield* runPaths(plane, times, start.cloud, pathNormals, gradients);
  const last = times.length - 1;
  if (!Number.isFinite(start.logMean) || !clouds[last].every((values) => values.every(Number.isFinite)))
    return undefined;
  const shortfall = shortfallOf(clouds[last], frames[last], nodes, gradients[last], logTerminal);
  return { frames, nodes, logValues, start, clouds, action, shortfall };
}
