import { blend, coefficientsAt, type Interval } from "./coefficients.js";
import { riseLimit } from "./edges.js";
import { allFinite, cellCurvature, spacingOf } from "./grid.js";
import { ImplicitStep } from "./implicit-step.js";
import { kernelStep, longestKernelStep } from "./kernel-step.js";
import type { LogData } from "./log-data.js";
import { enforceShape, type Shape } from "./shape.js";
import { nextStop, stepWeights } from "./time-levels.js";
import type { CoefficientArrays1d, Grid1d } from "./types.js";

/** A step is at most this share of the time since the singularity, and this multiple of the step before. */
const LONGEST_SHARE = 0.25;
const GROWTH = 2;
/** No step is split below this share of the whole time, which bounds the work. */
const SHORTEST_SHARE = 1e-12;
/** How often a step that Newton's method cannot solve is halved, before it is taken at first order. */
const HALVINGS = 2;
const FEW_PIECES = 16;
/** On fewer nodes a slope cannot be told from a jump, so the edges rise no faster than the data. */
const FEW_NODES = 8;

/** The solution at one time, less the data's offset. Never changed, so a step can be tried and dropped. */
export interface LogState {
  readonly time: number;
  readonly values: Float64Array;
  /** The solution one step earlier; `lastStep` is 0 if there is none. */
  readonly earlier: Float64Array;
  readonly lastStep: number;
  /** The time average of the coefficients, for as long as the kernel is in use. */
  readonly kernelMean?: CoefficientArrays1d;
  /** What the maximum principle still guarantees of the data's `ceiling` and `shape`. */
  readonly ceiling: number;
  readonly shape?: Shape;
  readonly firstOrderSteps: number;
}

/** How long ago the sharpest peak of the data would have been a point mass: 1 / max(−a·Uₓₓ), or 0 if singular. */
export function ageOf(grid: Grid1d, data: LogData, { diffusion }: CoefficientArrays1d): number {
  if (data.pieces !== undefined) return 0;
  let sharpest = 0;
  for (let i = 0; i < grid.nodes - 1; i++) sharpest = Math.max(sharpest, -diffusion[i] * cellCurvature(data.values, i));
  return spacingOf(grid) ** 2 / sharpest;
}

/** Whether data of this age change so fast at first that the levels should be graded. */
export function needsGrading(age: number, times: Float64Array): boolean {
  return age < 0.25 * (times[times.length - 1] - times[0]);
}

/** Marches ∂U/∂τ = b·Uₓ + ½a·(Uₓ² + Uₓₓ) + c from the data at τ = 0: by the kernel while singular, then by BDF2. */
export class LogMarch {
  private readonly implicit: ImplicitStep;
  private readonly shortestStep: number;
  private readonly longestShare: number;
  private readonly kernelTime: number;
  private readonly history: Float64Array;

  constructor(
    private readonly grid: Grid1d,
    private readonly data: LogData,
    private readonly age: number,
    times: Float64Array,
  ) {
    const steps = times.length - 1;
    const span = times[steps] - times[0];
    this.implicit = new ImplicitStep(grid.nodes, spacingOf(grid));
    this.history = new Float64Array(grid.nodes);
    // Second order from a singularity needs this share to fall like 1 / steps.
    this.longestShare = Math.min(LONGEST_SHARE, 20 / steps);
    this.shortestStep = SHORTEST_SHARE * span;
    // The kernel's error is of order time³, which this makes steps⁻², like that of the rest.
    // Its cost grows with the pieces within its reach, so it is cut short where there are many.
    const share = (data.pieces?.length ?? 0) > FEW_PIECES ? 0.25 : 0.6;
    this.kernelTime = span * Math.min(0.1, share * steps ** (-2 / 3));
  }

  start(coefficients: CoefficientArrays1d): LogState {
    const { values, ceiling, shape, pieces } = this.data;
    const kernelMean = pieces && coefficients;
    return { time: 0, values, earlier: values, lastStep: 0, kernelMean, ceiling, shape, firstOrderSteps: 0 };
  }

  /** The state at the end of the interval, or undefined if there is no finite one. */
  advance(start: LogState, interval: Interval): LogState | undefined {
    let state: LogState | undefined = start.kernelMean ? this.byKernel(start, start.kernelMean, interval) : start;
    while (state !== undefined && state.time < interval.end) {
      const afterLast = state.lastStep > 0 ? GROWTH * state.lastStep : (interval.end - interval.start) / 4;
      const longest = Math.min(afterLast, this.longestShare * (state.time + this.age));
      const stop = nextStop(state.time, interval.end, Math.max(longest, this.shortestStep));
      state = this.byDifferences(state, interval, stop);
    }
    return state !== undefined && allFinite(state.values) ? state : undefined;
  }

  /** Goes straight from the data to the end of the interval, or as far as the kernel is accurate. */
  private byKernel(state: LogState, meanSoFar: CoefficientArrays1d, interval: Interval): LogState {
    const { grid, data } = this;
    const stable = Math.min(longestKernelStep(grid, interval.from), longestKernelStep(grid, interval.to));
    const limit = Math.max(Math.min(this.kernelTime, stable), state.time, this.shortestStep);
    const meanUpTo = (time: number): CoefficientArrays1d =>
      blend(meanSoFar, coefficientsAt(interval, 0.5 * (state.time + time)), 1 - state.time / time);
    const reach = (time: number): LogState =>
      this.settle(state, interval, time, kernelStep(grid, data, meanUpTo(time), time));

    if (interval.end <= limit) return { ...reach(interval.end), kernelMean: meanUpTo(interval.end) };
    // BDF2 needs two levels a short step apart. The last two kernel levels serve if they are.
    if (state.time > 0 && state.lastStep <= this.longestShare * state.time) return { ...state, kernelMean: undefined };
    const lastStep = 0.5 * this.longestShare * limit;
    const earlier = kernelStep(grid, data, meanUpTo(Math.max(limit - lastStep, state.time)), limit - lastStep);
    return { ...reach(limit), earlier, lastStep };
  }

  /** One step towards `goal`, which it reaches unless it had to be shortened. */
  private byDifferences(state: LogState, interval: Interval, goal: number): LogState | undefined {
    const { values: before, earlier } = state;
    const { history } = this;
    const limits = this.riseLimits(before, interval);
    const values = new Float64Array(before.length);
    const shortest = Math.max((interval.end - interval.start) / 2 ** HALVINGS, this.shortestStep);
    for (let time = goal; ; time = 0.5 * (state.time + time)) {
      const step = time - state.time;
      const { gamma, omega, extrapolation } = stepWeights(step, state.lastStep, time + this.age);
      for (let i = 0; i < values.length; i++) {
        history[i] = before[i] + omega * (before[i] - earlier[i]);
        values[i] = before[i] + extrapolation * (before[i] - earlier[i]);
      }
      const coefficients = coefficientsAt(interval, time);
      if (this.implicit.solveSecondOrder({ coefficients, gamma, history, limits }, values)) {
        return this.settle(state, interval, time, values);
      }
      if (step > 1.5 * shortest) continue;
      values.set(before);
      if (!this.implicit.solveMonotone({ coefficients, gamma: step, history: before, limits }, values))
        return undefined;
      return { ...this.settle(state, interval, time, values), firstOrderSteps: state.firstOrderSteps + 1 };
    }
  }

  private riseLimits(values: Float64Array, interval: Interval): number[] {
    return ([-1, 1] as const).map((side, k) => {
      const ofData = Math.max(0, this.data.edgeSlopes[k] * spacingOf(this.grid));
      const believed = values.length < FEW_NODES ? ofData : riseLimit(values, side);
      return Math.min(believed, interval.riseLimits?.[k] ?? Infinity);
    });
  }

  /**
   * The next state, with `values` cut back to what the maximum principle allows. The exact solution obeys these
   * bounds, so they cost no accuracy; they remove the overshoot of BDF2 where a front runs into a plateau.
   */
  private settle(state: LogState, interval: Interval, time: number, values: Float64Array): LogState {
    const { from, to } = interval;
    const last = values.length - 1;
    let highest = -Infinity;
    let shape = state.shape;
    for (let i = 0; i <= last; i++) {
      highest = Math.max(highest, from.potential[i], to.potential[i]);
      if (from.potential[i] !== from.potential[0] || to.potential[i] !== to.potential[0]) shape = undefined;
    }
    const lastStep = time - state.time;
    const ceiling = state.ceiling + lastStep * highest;
    for (let i = 0; i <= last; i++) values[i] = Math.min(values[i], ceiling);
    if (shape !== undefined) enforceShape(values, shape);
    return { time, values, earlier: state.values, lastStep, ceiling, shape, firstOrderSteps: state.firstOrderSteps };
  }
}
