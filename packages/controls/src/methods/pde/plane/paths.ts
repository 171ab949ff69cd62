import type { Sliced } from "@girsanov/sde";
import { clamp, greatest } from "../../../math/numbers.js";
import { charge } from "../../../math/operations.js";
import type { Pair, PlaneModel } from "./model.js";
import {
  type Cloud,
  leastHalfWidths,
  meanOf,
  type Parallelogram,
  parallelogramAround,
  shearOf,
} from "./parallelogram.js";

export const PATHS = 400;
/** The last step, as a share of the horizon. Back from there, each step is at most `GROWTH` times the time left. */
const LAST_STEP = 1e-3;
const GROWTH = 0.4;

export type Gradient = (x: number, y: number) => Pair<number>;

/** A few paths, which show where the grid must lie. */
export interface PilotPaths {
  /** By level. */
  readonly clouds: readonly Cloud[];
  /** The mean of ½∫|u|²dt. */
  readonly action: number;
}

/** Levels at most horizon/steps apart, and closer near the horizon, where V is sharp. */
export function levelsOf(horizon: number, steps: number): number[] {
  const lefts = [0];
  let left = LAST_STEP;
  for (; GROWTH * left < 1 / steps; left *= 1 + GROWTH) lefts.push(left);
  const count = Math.ceil((1 - left) * steps);
  for (let k = 0; k < count; k++) lefts.push(left + ((1 - left) * k) / count);
  return [0, ...lefts.reverse().map((share) => horizon * (1 - share))];
}

function flow(model: PlaneModel, [x, y]: Cloud, t: number, h: number): Cloud {
  const along = (at: Cloud, time: number, length: number): Cloud => {
    const { driftX, driftY } = model.coefficients(time, ...at);
    return [x.map((value, n) => value + length * driftX[n]), y.map((value, n) => value + length * driftY[n])];
  };
  return along(along([x, y], t, 0.5 * h), t + 0.5 * h, h);
}

/** Paths from `starts`, split as the solver splits its steps, and steered by a·∇V where `gradients` gives it by level. */
export function* runPaths(
  model: PlaneModel,
  times: readonly number[],
  starts: Cloud,
  normals: Float64Array,
  gradients: readonly Gradient[] = [],
): Sliced<PilotPaths> {
  const clouds = [starts];
  let action = 0;
  for (let k = 0; k < times.length - 1; k++) {
    const dt = times[k + 1] - times[k];
    const [x, y] = flow(model, clouds[k], times[k], 0.5 * dt);
    const { diffusionXX, diffusionXY, diffusionYY } = model.coefficients(times[k] + 0.5 * dt, x, y);
    for (let n = 0; n < PATHS; n++) {
      const xx = Math.sqrt(diffusionXX[n] * dt);
      const yx = xx > 0 ? (diffusionXY[n] * dt) / xx : 0;
      const yy = Math.sqrt(Math.max(diffusionYY[n] * dt - yx * yx, 0));
      const [byX, byY] = gradients[k]?.(clouds[k][0][n], clouds[k][1][n]) ?? [0, 0];
      const [first, second] = [xx * byX + yx * byY, yy * byY].map((shift) => clamp(shift, -100, 100));
      const at = 2 * (k * PATHS + n);
      x[n] += xx * (first + normals[at]);
      y[n] += yx * (first + normals[at]) + yy * (second + normals[at + 1]);
      action += (0.5 * (first * first + second * second)) / PATHS;
    }
    clouds.push(flow(model, [x, y], times[k] + 0.5 * dt, 0.5 * dt));
    model.meter.work += PATHS;
    yield;
  }
  return { clouds, action };
}

/** The greatest rates, over the levels, of the drift's Jacobian at one of the paths: of any change, and of its rotation. */
export function stiffness(
  model: PlaneModel,
  times: readonly number[],
  clouds: readonly Cloud[],
): { rate: number; frequency: number } {
  const rates = clouds.map((cloud, k) => {
    // Paths that blow up later would make these differences so wide that the drift overflows.
    const [[[x], [y]], [dx, dy]] = [cloud, leastHalfWidths([cloud])];
    const points: Cloud = [Float64Array.of(x, x + dx, x), Float64Array.of(y, y, y + dy)];
    const { driftX: f, driftY: g } = model.coefficients(times[k], ...points);
    const [xx, yy, cross] = [(f[1] - f[0]) / dx, (g[2] - g[0]) / dy, ((f[2] - f[0]) / dy) * ((g[1] - g[0]) / dx)];
    const rate = Math.max(Math.abs(xx), Math.abs(yy)) + Math.sqrt(Math.abs(cross));
    return { rate, frequency: Math.sqrt(Math.max(-cross - (xx - yy) ** 2 / 4, 0)) };
  });
  return {
    rate: greatest(rates.map(({ rate }) => rate)),
    frequency: greatest(rates.map(({ frequency }) => frequency)),
  };
}

/**
 * A domain for each level. The noise of a step acts on one grid, so each domain also holds the paths of the levels
 * beside it, less their drift. `shortfall` is how far the paths end from the event, which the domains lean towards.
 */
export function* domainsOf(
  model: PlaneModel,
  times: readonly number[],
  clouds: readonly Cloud[],
  shortfall?: Cloud,
): Sliced<Parallelogram[]> {
  const least = leastHalfWidths(clouds);
  const domains: Parallelogram[] = [];
  for (const [k, cloud] of clouds.entries()) {
    charge(1e4 * cloud[0].length);
    yield;
    const drift = model.coefficients(times[k], ...cloud);
    const [driftX, driftY] = [meanOf(drift.driftX), meanOf(drift.driftY)];
    const near = clouds.flatMap(([x, y], j): Cloud[] => {
      const elapsed = times[j] - times[k];
      return Math.abs(j - k) > 1 ? [] : [[x.map((v) => v - elapsed * driftX), y.map((v) => v - elapsed * driftY)]];
    });
    const share = times[k] / model.horizon;
    const extended = shortfall && cloud.map((values, axis) => values.map((v, n) => v + share * shortfall[axis][n]));
    const held: Cloud[] = extended ? [...near, [extended[0], extended[1]]] : near;
    domains.push(parallelogramAround(held, shearOf(near, least), least));
  }
  return domains;
}
