import type { Tilt } from "@girsanov/sde";
import { gaussianTilt } from "../../../assembly/tilts.js";
import { logMeanExp, softmax } from "../../../math/logs.js";
import { diagonal } from "../../../math/matrices.js";
import type { PlaneModel } from "./model.js";
import type { Cloud } from "./parallelogram.js";
import { PATHS } from "./paths.js";

export const CANDIDATES = 2000;
const MOST_ROUNDS = 30;
/** Candidates are spread this much wider than the fit. */
const WIDER = 1.5;
/** A tilt narrower than 1/√2 could have infinite variance. */
const LEAST_SD = 0.85;

/** The initial draws, given the event: their density is v(0, ·) times their own. */
export interface StartFit {
  /** log E v(0, ·). */
  readonly logMean: number;
  readonly centre: readonly number[];
  readonly sd: readonly number[];
  /** Where `PATHS` such draws start. */
  readonly cloud: Cloud;
}

function resampled(points: readonly (readonly number[])[], weights: readonly number[]): Cloud {
  const cloud: Cloud = [new Float64Array(PATHS), new Float64Array(PATHS)];
  for (let n = 0, i = 0, below = weights[0]; n < PATHS; n++) {
    while (below < (n + 0.5) / PATHS && i < weights.length - 1) below += weights[++i];
    [cloud[0][n], cloud[1][n]] = points[i];
  }
  return cloud;
}

/** Fits independent normals to the draws by rounds of importance sampling, each from the fit before. */
export function fitStart(
  model: PlaneModel,
  logValue: (x: number, y: number) => number,
  normals: Float64Array,
): StartFit {
  const { draws } = model.problem;
  const count = draws.length > 0 ? CANDIDATES : 1;
  let centre = draws.map(() => 0);
  let sd = draws.map(() => 1);
  for (let round = 1; ; round++) {
    const widths = sd.map((value) => WIDER * Math.max(value, 1));
    const candidates = Array.from({ length: count }, (_, n) =>
      centre.map((mean, j) => mean + widths[j] * normals[n * draws.length + j]),
    );
    const points = candidates.map((z) => model.startAt(z));
    const logs = candidates.map((z, n) => {
      const logRatios = z.map((value, j) => 0.5 * (normals[n * z.length + j] ** 2 - value ** 2) + Math.log(widths[j]));
      const log = logRatios.reduce((total, term) => total + term, logValue(...points[n]));
      return Number.isFinite(log + points[n][0] + points[n][1]) ? log : -Infinity;
    });
    const weights = softmax(logs);
    const average = (f: (z: readonly number[]) => number): number =>
      weights.reduce((mean, weight, n) => mean + weight * f(candidates[n]), 0);
    const before = centre;
    centre = draws.map((_, j) => average((z) => z[j]));
    sd = centre.map((mean, j) => Math.sqrt(average((z) => (z[j] - mean) ** 2)));
    const isMoving = centre.some((mean, j) => Math.abs(mean - before[j]) > 0.5 * widths[j] || sd[j] > widths[j]);
    if (!isMoving || round === MOST_ROUNDS) {
      return { logMean: logMeanExp(logs), centre, sd, cloud: resampled(points, weights) };
    }
  }
}

/** The tilt to the fitted normals. `undefined` if they differ from the draws' own by no more than the fit's noise. */
export function tiltOf(names: readonly string[], start: StartFit): Tilt | undefined {
  const centre = start.centre.map((mean) => (Math.abs(mean) < 0.1 ? 0 : mean));
  const sd = start.sd.map((value) => (Math.abs(value - 1) < 0.1 ? 1 : Math.max(value, LEAST_SD)));
  if (centre.every((mean, j) => mean === 0 && sd[j] === 1)) return undefined;
  return gaussianTilt(names, centre, diagonal(sd.map((value) => 1 / value)));
}
