import type { Sliced } from "@girsanov/sde";
import { type Rows, rowsOf, spectrumOf } from "../../math/matrices.js";
import { addScaled, dot } from "../../math/vectors.js";
import { type FeedbackMode, feedbackModes } from "./riccati.js";
import type { SystemRoute } from "./search.js";
import { scaleOf } from "./subproblems.js";

/** By mode, then step. */
export type Feedback = readonly (readonly (FeedbackMode | undefined)[])[];

/** Each mode costs two table readings in every step of every particle. */
const MOST_MODES = 2;
/** A mode is left out if it would remove less relative variance than about this. */
const LEAST_ENERGY = 0.02;
/** The spread across a boundary that feedback aims at, in mean overshoots. Less gives the weights a heavy tail. */
const SPREAD = 2;
/** The greatest factor by which feedback narrows the variance across a boundary, unless stability needs more. */
const MOST_NARROWING = 50;
/** The part of its penalty that a route keeps if it may be late. */
const LATE_STIFFENING = 0.1;

/**
 * Flattens the reward's Hessian wherever the reward falls more slowly than its parabola, as a payoff's logarithm does.
 * Feedback by the parabola would sample that side too thinly.
 */
function flatten(rows: Rows, { subproblem, response, sweep }: SystemRoute, scales: Float64Array): void {
  const y = response.outputs;
  const [level, gradient] = [subproblem.reward.value(y), subproblem.reward.gradient(y)];
  const { values, vectors } = spectrumOf(rows.map((row, i) => row.map((value, j) => value * scales[i] * scales[j])));
  values.forEach((curvature, r) => {
    if (!(curvature < -1e-6)) return;
    const reach = 5 / Math.sqrt(sweep.population.particles * (1 - curvature));
    const secants = [reach, -reach].map((length) => {
      const move = vectors[r].map((value, i) => length * value * scales[i]);
      const there = subproblem.reward.value(addScaled(y.slice(), 1, move));
      return (2 * (there - level - dot(gradient, move))) / reach ** 2;
    });
    const flattest = Math.min(Math.max(curvature, ...secants.filter(Number.isFinite)), 0);
    const dual = vectors[r].map((value, i) => value / scales[i]);
    rows.forEach((row, i) => addScaled(row, (flattest - curvature) * dual[i], dual));
  });
}

/** The Hessian of the log of the observable over N, with a quadratic penalty for each active constraint. */
function endHessian(route: SystemRoute, scales: Float64Array, stiffening: number): Float64Array[] {
  const { subproblem, multipliers, response, sweep } = route;
  const y = response.outputs;
  const flat = subproblem.reward.hessian(y);
  const rows = rowsOf(flat, y.length);
  if (stiffening <= 1) flatten(rows, route, scales);
  subproblem.constraints.forEach((constraint, l) => {
    const normal = constraint.gradient(y);
    const width = scaleOf(constraint, y, scales);
    if (!(multipliers[l] * width > 1e-3)) return;
    addScaled(flat, multipliers[l], constraint.hessian(y));
    // The systems that matter overshoot by about 1/(N·multiplier).
    const penalty = Math.min(sweep.population.particles * (multipliers[l] / SPREAD) ** 2, MOST_NARROWING / width ** 2);
    const stiffness = stiffening * (stiffening > 1 ? Math.max(penalty, 0.1 / width ** 2) : penalty);
    rows.forEach((row, i) => addScaled(row, -stiffness * normal[i], normal));
  });
  return rows;
}

/**
 * The feedback along a route whose sweep was last run on its path.
 * `undefined` if the route is a saddle, with likelier paths beside it. A route that `mayBeLate` aims only loosely at its
 * boundary, since a system that misses it can still cross a little later.
 */
export function* feedbackOf(
  route: SystemRoute,
  scales: Float64Array,
  mayBeLate: boolean,
): Sliced<Feedback | undefined> {
  const { sweep, path, multipliers } = route;
  const integralScales = scales.subarray(sweep.population.moments.length);
  // Only a blow-up under the true Hessian, with hard boundaries, shows a saddle.
  const binds = multipliers.some((multiplier) => multiplier > 0);
  for (const stiffening of [...(mayBeLate ? [LATE_STIFFENING] : []), 1, 4, ...(binds ? [30, 1000] : [])]) {
    const steps = yield* feedbackModes(sweep, path, endHessian(route, scales, stiffening), integralScales, MOST_MODES);
    if (!steps) continue;
    return Array.from({ length: MOST_MODES }, (_, r) => steps.map((modes) => modes.at(r))).filter(
      (mode) => mode.reduce((total, term) => total + (term?.energy ?? 0), 0) > LEAST_ENERGY,
    );
  }
  return undefined;
}
