import type { Sliced } from "@girsanov/sde";
import { type GradedAxis, gradingFor, logTimes, type TimeAxis } from "../../assembly/time-axis.js";
import { choleskyRoot, type Rows, tabulate, times, zeros } from "../../math/matrices.js";
import { clamp, indexAmong, linearAt } from "../../math/numbers.js";
import { charge } from "../../math/operations.js";
import { RiccatiFlow, type RiccatiStep } from "../../math/riccati-flow.js";
import { basisVector, dot, norm, vectorAt } from "../../math/vectors.js";
import { type HamiltonPath, MANY_DIMENSIONS, type Trajectory } from "./collocation.js";
import { logRegionFactor, type Optimum } from "./descent.js";
import { EulerChain } from "./euler-chain.js";
import { type Frame, MOST_WHOLE } from "./frame.js";
import type { Hamiltonian } from "./hamiltonian.js";

/**
 * A hard boundary has an infinite curvature. Paths pass it by about 1/λ, for the multiplier λ, so it is softened to a
 * Gaussian this many times as wide: narrower would give the weights a heavy tail.
 */
const SOFTNESS = 2.5;
/** Where K widens the noise by more than this, the route lies in a flat valley, which a parabola does not describe. */
const MOST_INFLATION = 30;
const [SHORTEST_LAYER, BOUNDARY_LAYER] = [1e-5, 2e-3];
/** A large stiff flow is dear, so it is kept until a coefficient, times the horizon, has changed by this much. */
const HELD_CHANGE = 0.3;
/** Of a table that follows a fast path: the most rows for a step of the chain, and the rows of all tables together. */
const [ROWS_PER_STEP, MOST_ENTRIES] = [16, 1e5];

/** V = log E[|G| given y] to second order around a route: Ferré (2021), eqs. (31) and (32). */
export interface Expansion {
  /** K in the route's frame, row-major. */
  readonly hessian: (t: number) => Float64Array;
  /** ½∫a:K from each of the axis's times to the horizon. */
  readonly trace: Float64Array;
  /** The solver's times, from 0. Up to `MOST_WHOLE` there are its steps too, in units of the chain's deviations. */
  readonly times: readonly number[];
  readonly steps: readonly RiccatiStep[];
  /** R, where RᵀR is the precision of the initial draws under the optimal change of measure. Empty unless the frame is whole. */
  readonly precision: Rows;
}

/** A solution of Hamilton's equations, which is one route to the event, with its part of the answer. */
export interface Extremal extends HamiltonPath {
  readonly optimum: Optimum;
  readonly frame: Frame;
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
    charge(4e4);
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

/** The chain's times, with each step halved until it is about as short as the rows there. Equal steps share a flow. */
function riccatiTimes(chain: EulerChain, { times }: TimeAxis): number[] {
  const rows = [...times].reverse();
  const between = (from: number, to: number): number[] =>
    indexAmong(rows, to) - indexAmong(rows, from) > 2
      ? [...between(from, (from + to) / 2), ...between((from + to) / 2, to)]
      : [to];
  return [0, ...chain.times.slice(1).flatMap((to, k) => between(chain.times[k], to))];
}

/** Solves for K with the coefficients of each step's middle. That is of second order, and stable for any stiffness. */
function* expand(
  chain: EulerChain,
  frame: Frame,
  trajectory: Trajectory,
  last: Float64Array,
  timeAxis: TimeAxis,
  mostInflation: number,
): Sliced<Expansion | undefined> {
  const [{ system }, { size: n, scales }] = [chain, frame];
  const { horizon } = system;
  // In units of the coordinates' deviations, all entries are of a like size.
  const units = last.map((_, k) => scales[Math.floor(k / n)] * scales[k % n]);
  const times = riccatiTimes(chain, timeAxis);
  const slack = chain.flow && n > MANY_DIMENSIONS ? HELD_CHANGE / horizon : 0;
  const [values, traces, steps] = [[last], [0], [] as RiccatiStep[]];
  let [scaled, flow]: [Float64Array, RiccatiFlow?] = [last.map((value, k) => value * units[k])];
  for (let k = times.length - 1; k > 0; k--) {
    const t = (times[k - 1] + times[k]) / 2;
    const { mixed, potential, diffusion } = frame.curvatures(t, trajectory(t));
    const matrix = new Float64Array(4 * n * n);
    for (let i = 0, at = 0; i < n; i++) {
      for (let j = 0; j < n; j++, at++) {
        matrix[2 * n * i + j] = (-mixed[at] * scales[j]) / scales[i];
        matrix[2 * n * (n + j) + n + i] = -matrix[2 * n * i + j];
        matrix[2 * n * i + n + j] = -diffusion[at] / units[at];
        matrix[2 * n * (n + i) + j] = potential[at] * units[at];
      }
    }
    const held = flow?.hamiltonian;
    if (!held?.every((entry, at) => Math.abs(entry - matrix[at]) <= slack)) flow = new RiccatiFlow(matrix);
    const step: RiccatiStep | undefined = yield* flow!.back(scaled, times[k] - times[k - 1]);
    if (!step) return undefined;
    scaled = step.value;
    values.push(scaled.map((value, at) => value / units[at]));
    traces.push(traces.at(-1)! + step.trace / 2);
    if (n <= MOST_WHOLE) steps.push(step);
    charge(3e4 + 500 * last.length);
    yield;
  }
  for (const list of [values, traces, steps]) list.reverse();
  if (dot(frame.curvatures(0, trajectory(0)).diffusion, values[0]) * horizon > mostInflation) return undefined;
  const precision = frame.isWhole ? precisionOf(system, trajectory(0), values[0]) : [];
  const trace = Float64Array.from(timeAxis.times, (t) => linearAt(traces, indexAmong(times, t)));
  return precision && { hessian: (t) => vectorAt(values, indexAmong(times, t)), precision, trace, times, steps };
}

/** Rows that crowd into a layer at the horizon. There are more, and more even, where the chain's steps are short. */
function rowsFor(
  { system: { horizon, dimension }, times, isFast }: EulerChain,
  { nodes, frame }: Pick<Extremal, "nodes" | "frame">,
  layer: number,
): GradedAxis {
  const usual = dimension > MANY_DIMENSIONS || !frame.isWhole ? 97 : clamp(8 * nodes, 257, 1025);
  if (!isFast) return logTimes(horizon, layer, usual);
  const thinner = Math.min(layer, 16 * (horizon - times.at(-2)!));
  const { weight, points } = gradingFor(times, thinner);
  // The few short steps of a pulse do not repay a fine table.
  const most = Math.min(ROWS_PER_STEP * times.length, Math.ceil(MOST_ENTRIES / (dimension * frame.size)));
  return logTimes(horizon, thinner, Math.max(usual, Math.min(2 * points, most)), weight);
}

/** The route with the softest boundary for which the Riccati equation has a solution, or else the softest. */
export function* extremalOf(chain: EulerChain, optimum: Optimum, frame: Frame, path: HamiltonPath): Sliced<Extremal> {
  const softest = yield* softened(chain, { ...path, optimum, frame }, SOFTNESS);
  if (softest.expansion || optimum.isAuxiliary || !path.multipliers.some((weight, j) => j > 0 && weight > 0))
    return softest;
  // A path may be an optimum only among those that end on the boundary, and then needs a stiffer one.
  const stiffer = yield* softened(chain, softest, SOFTNESS / 4);
  return stiffer.expansion ? stiffer : softest;
}

/** With an infinite softness, the expansion leaves the boundaries out. */
export function* softened(
  chain: EulerChain,
  path: HamiltonPath & Pick<Extremal, "optimum" | "frame">,
  softness: number,
): Sliced<Extremal> {
  const [{ system }, { optimum, frame }] = [chain, path];
  const { dimension, states, horizon } = system;
  const { piece, sds } = optimum;
  const { trajectory, multipliers } = path;
  const end = trajectory(horizon);
  const values = piece.values(horizon, end).slice();

  const last = frame.hessian(piece, end, multipliers);
  let logSoftening = 0;
  multipliers.forEach((multiplier, j) => {
    if (j === 0 || multiplier === 0) return;
    const normal = frame.restrict(piece.gradient(horizon, end, basisVector(multipliers.length, j)));
    const curvature = (multiplier / softness) ** 2;
    last.forEach((_, k) => (last[k] -= curvature * normal[Math.floor(k / frame.size)] * normal[k % frame.size]));
    logSoftening -= Math.log1p(curvature * sds[j] ** 2) / 2;
  });

  const rate = Math.abs(dot(frame.curvatures(horizon, end).diffusion, last));
  const least = softness === Infinity ? 1 / BOUNDARY_LAYER : 1 + sds.length;
  const layer = horizon / Math.min(least + (rate || 0) * horizon, 1 / SHORTEST_LAYER);
  const timeAxis = rowsFor(chain, path, layer);
  const remaining = yield* integrate(timeAxis, (t) => norm(path.shift(t)) ** 2 / 2);
  const draws = trajectory(0).subarray(states, dimension);
  // Interpolating a chain's momenta flattens their oscillations.
  const action =
    path.nodes === 0 && chain.flow ? dot(optimum.w, optimum.w) / 2 : remaining.at(-1)! + dot(draws, draws) / 2;

  const isExact = system.isQuadratic(piece) && multipliers.length === 1;
  const expansion =
    last.every(Number.isFinite) && !optimum.isAuxiliary
      ? yield* expand(chain, frame, trajectory, last, timeAxis, isExact ? Infinity : MOST_INFLATION)
      : undefined;
  const logDeterminant = expansion?.precision.reduce((sum, row, i) => sum + Math.log(row[i]), 0) ?? 0;
  const correction = expansion ? expansion.trace.at(-1)! - logDeterminant - logSoftening : 0;
  const logValue = values[0] - action + correction + logRegionFactor({ multipliers, sds, values });
  return { ...path, timeAxis, remaining, action, logWeight: values[0], expansion, logValue };
}
