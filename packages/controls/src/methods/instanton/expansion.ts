import { solveRiccatiInSlices } from "@girsanov/odesolve";
import type { Sliced } from "@girsanov/sde";
import { type GradedAxis, logTimes, type TimeAxis } from "../../assembly/time-axis.js";
import { choleskyRoot, type Rows, tabulate, times, zeros } from "../../math/matrices.js";
import { clamp } from "../../math/numbers.js";
import { charge } from "../../math/operations.js";
import { basisVector, dot, norm } from "../../math/vectors.js";
import type { HamiltonPath, Trajectory } from "./collocation.js";
import { logRegionFactor, type Optimum } from "./descent.js";
import { EulerChain } from "./euler-chain.js";
import type { Curvatures, Hamiltonian } from "./hamiltonian.js";

/**
 * A hard boundary has an infinite curvature. Paths pass it by about 1/λ, for the multiplier λ, so it is softened to a
 * Gaussian this many times as wide: narrower would give the weights a heavy tail.
 */
const SOFTNESS = 2.5;
/** Where K widens the noise by more than this, the route lies in a flat valley, which a parabola does not describe. */
const MOST_INFLATION = 30;
const [SHORTEST_LAYER, BOUNDARY_LAYER] = [1e-5, 2e-3];

/** V = log E[|G| given y] to second order around a route: Ferré (2021), eqs. (31) and (32). */
export interface Expansion {
  /** K, row-major. */
  readonly hessian: (t: number) => Float64Array;
  /** ½∫a:K from each of the axis's times to the horizon. */
  readonly trace: Float64Array;
  /** R, where RᵀR is the precision of the initial draws under the optimal change of measure. */
  readonly precision: Rows;
}

/** A solution of Hamilton's equations, which is one route to the event, with its part of the answer. */
export interface Extremal extends HamiltonPath {
  readonly optimum: Optimum;
  readonly timeAxis: GradedAxis;
  /** ½∫|σᵀθ|² from each of the axis's times to the horizon. */
  readonly remaining: Float64Array;
  /** That from time 0, plus ½|z|². */
  readonly action: number;
  /** The log weight at the end. */
  readonly logWeight: number;
  /** Absent where the Riccati equation blows up, so that the route is no strict optimum. */
  readonly expansion?: Expansion;
  readonly logValue: number;
}

/** The integral of f from each of the axis's times to the horizon, by Simpson's rule. */
function* integrate({ times }: TimeAxis, f: (t: number) => number): Sliced<Float64Array> {
  const sums = new Float64Array(times.length);
  for (let i = 1, later = f(times[0]); i < times.length; i++) {
    const [middle, earlier] = [f((times[i - 1] + times[i]) / 2), f(times[i])];
    sums[i] = sums[i - 1] + ((times[i - 1] - times[i]) * (later + 4 * middle + earlier)) / 6;
    later = earlier;
    yield;
  }
  return sums;
}

/** The identity, less the Hessian in the draws of V(0, y(0)). */
function precisionOf(system: Hamiltonian, point: Float64Array, hessian: Float64Array): Rows | undefined {
  const { dimension, states, start } = system;
  const draws = dimension - states;
  const curved = start.hessian(0, point, point.subarray(dimension));
  const slopes = start.first(0, point);
  const columns = zeros(draws, dimension);
  start.firstOf.forEach(({ term, j }, e) => (columns[j - states][term] = slopes[e]));
  const images = columns.map((column) => times(hessian, column));
  const curvature = (i: number, j: number): number =>
    dot(columns[i], images[j]) + curved[(states + i) * dimension + states + j];
  return choleskyRoot(tabulate(draws, draws, (i, j) => Number(i === j) - curvature(i, j)));
}

function* expand(
  { system, deviations: scales }: EulerChain,
  trajectory: Trajectory,
  last: Float64Array,
  timeAxis: TimeAxis,
  mostInflation: number,
): Sliced<Expansion | undefined> {
  const { dimension, horizon } = system;
  const at = (t: number): Curvatures => system.curvatures(t, trajectory(t));
  // In units of the coordinates' deviations K is of order 1, which the solver's tolerances assume.
  const rows = last.map((_, k) => scales[Math.floor(k / dimension)]);
  const columns = last.map((_, k) => scales[k % dimension]);
  const solution = yield* solveRiccatiInSlices(
    {
      from: horizon,
      to: 0,
      initial: last.map((value, k) => value * rows[k] * columns[k]),
      coefficients: (q, a, r, t) => {
        const { mixed, potential, diffusion } = at(t);
        charge(400 * last.length + 8 * dimension ** 3);
        for (let k = 0; k < last.length; k++) {
          a[k] = (mixed[k] * columns[k]) / rows[k];
          q[k] = potential[k] * rows[k] * columns[k];
          r[k] = diffusion[k] / (rows[k] * columns[k]);
        }
      },
    },
    { relativeTolerance: 1e-4, absoluteTolerance: 1e-5, maxSteps: 2000 },
  );
  if (solution.status !== "ok") return undefined;
  const hessian = (t: number): Float64Array => {
    const matrix = solution.at(clamp(t, 0, horizon));
    for (let k = 0; k < matrix.length; k++) matrix[k] /= rows[k] * columns[k];
    return matrix;
  };
  if (dot(at(0).diffusion, hessian(0)) * horizon > mostInflation) return undefined;
  const precision = precisionOf(system, trajectory(0), hessian(0));
  if (!precision) return undefined;
  return { hessian, precision, trace: yield* integrate(timeAxis, (t) => dot(at(t).diffusion, hessian(t)) / 2) };
}

/** The route with the softest boundary for which the Riccati equation has a solution, or else the softest. */
export function* extremalOf(chain: EulerChain, optimum: Optimum, path: HamiltonPath): Sliced<Extremal> {
  const softest = yield* softened(chain, optimum, path, SOFTNESS);
  if (softest.expansion || optimum.isAuxiliary || !path.multipliers.some((weight, j) => j > 0 && weight > 0))
    return softest;
  // A path may be an optimum only among those that end on the boundary, and then needs a stiffer one.
  const stiffer = yield* softened(chain, optimum, path, SOFTNESS / 4);
  return stiffer.expansion ? stiffer : softest;
}

/** With an infinite softness, the expansion leaves the boundaries out. */
export function* softened(chain: EulerChain, optimum: Optimum, path: HamiltonPath, softness: number): Sliced<Extremal> {
  const { system } = chain;
  const { dimension, states, horizon } = system;
  const { piece, sds } = optimum;
  const { trajectory, multipliers } = path;
  const end = trajectory(horizon);
  const values = piece.values(horizon, end).slice();

  const last = piece.hessian(horizon, end, multipliers);
  let logSoftening = 0;
  multipliers.forEach((multiplier, j) => {
    if (j === 0 || multiplier === 0) return;
    const normal = piece.gradient(horizon, end, basisVector(multipliers.length, j));
    const curvature = (multiplier / softness) ** 2;
    last.forEach((_, k) => (last[k] -= curvature * normal[Math.floor(k / dimension)] * normal[k % dimension]));
    logSoftening -= Math.log1p(curvature * sds[j] ** 2) / 2;
  });

  const rate = Math.abs(dot(system.curvatures(horizon, end).diffusion, last));
  const least = softness === Infinity ? 1 / BOUNDARY_LAYER : 1 + sds.length;
  const layer = horizon / Math.min(least + (rate || 0) * horizon, 1 / SHORTEST_LAYER);
  const timeAxis = logTimes(horizon, layer, dimension > 20 ? 97 : clamp(8 * path.nodes, 257, 1025));
  const remaining = yield* integrate(timeAxis, (t) => norm(path.shift(t)) ** 2 / 2);
  const draws = trajectory(0).subarray(states, dimension);
  const action = remaining.at(-1)! + dot(draws, draws) / 2;

  const isExact = system.isQuadratic(piece) && multipliers.length === 1;
  const expansion =
    last.every(Number.isFinite) && !optimum.isAuxiliary
      ? yield* expand(chain, trajectory, last, timeAxis, isExact ? Infinity : MOST_INFLATION)
      : undefined;
  const logDeterminant = expansion?.precision.reduce((sum, row, i) => sum + Math.log(row[i]), 0) ?? 0;
  const correction = expansion ? expansion.trace.at(-1)! - logDeterminant - logSoftening : 0;
  const logValue = values[0] - action + correction + logRegionFactor({ multipliers, sds, values });
  return { ...path, optimum, timeAxis, remaining, action, logWeight: values[0], expansion, logValue };
}
