import { portableLog } from "@girsanov/rng";
import type { Axis } from "@girsanov/sde";
import { medianOf } from "./grid.js";

/** By the number of coordinates. When there are more, every other one is dropped. */
const MOST_MOVES = [0, 2 ** 17, 2 ** 19];

const SAMPLED = 1021;

/** Walkers at one time: each coordinate's values, and their weights. */
export interface Cloud {
  readonly points: readonly Float64Array[];
  readonly weights: Float64Array;
}

/** One step of all walkers. */
interface Stride {
  readonly from: readonly Float64Array[];
  readonly to: readonly Float64Array[];
  readonly weights: Float64Array;
  readonly logUnit: number;
  readonly logStops: Float64Array;
  readonly logValues: Float64Array;
}

/** Single steps of walkers, in one or two coordinates. */
export class Moves {
  count = 0;
  readonly from: readonly Float64Array[];
  readonly to: readonly Float64Array[];
  /** The log of the observable's size where the walker stopped; NaN if it went on. */
  readonly logStops: Float64Array;
  /** The same where it was before the step, if that were at the horizon. */
  readonly logValues: Float64Array;
  /** Lighter walkers cannot matter. */
  logFloor = -Infinity;
  start!: Cloud;
  end!: Cloud;
  /** They sum to 1 at each step. */
  readonly weights: Float64Array;
  private readonly logUnits: Float64Array;
  private strides = 0;
  private spacing = 1;

  constructor(
    readonly dimension: number,
    /** How many times as many cells as usual the walkers had on each axis. */
    private readonly fineness: number,
  ) {
    const column = (): Float64Array => new Float64Array(MOST_MOVES[dimension] * (fineness > 1.9 ? 2 : 1));
    [this.from, this.to] = [0, 1].map(() => Array.from({ length: dimension }, column));
    [this.logStops, this.logValues, this.weights, this.logUnits] = [0, 1, 2, 3].map(column);
  }

  noteStart(points: readonly Float64Array[], weights: Float64Array): void {
    this.end = this.start = { points, weights: weights.slice() };
  }

  noteEnd(points: readonly Float64Array[], weights: Float64Array): void {
    this.end = { points, weights: weights.slice() };
  }

  add({ from, to, weights, logUnit, logStops, logValues }: Stride): void {
    if (this.strides++ % this.spacing !== 0) return;
    if (this.count + weights.length > this.weights.length) this.thin();
    const { count } = this;
    from.forEach((values, k) => this.from[k].set(values, count));
    to.forEach((values, k) => this.to[k].set(values, count));
    this.weights.set(weights, count);
    this.logStops.set(logStops, count);
    this.count += weights.length;
    this.logUnits.fill(logUnit, count, this.count);
    this.logValues.set(logValues, count);
  }

  /** Axes over the walkers that matter, with so many nodes at the usual fineness. */
  axes(usual: number): Axis[] {
    const points = Math.round(usual * this.fineness);
    return this.from.map((values) => {
      let [min, max] = [Infinity, -Infinity];
      for (let i = 0; i < this.count; i++) {
        const isBeyond = (values[i] < min || values[i] > max) && Number.isFinite(values[i]);
        if (!isBeyond || portableLog(this.weights[i]) + this.logUnits[i] < this.logFloor) continue;
        min = Math.min(min, values[i]);
        max = Math.max(max, values[i]);
      }
      if (!(max - min > 1e-12 * Math.abs(min)))
        [min, max] = min < Infinity ? [min - Math.abs(min) - 1, min + Math.abs(min) + 1] : [0, 1];
      const half = (max - min) / (2 * points);
      return { min: min + half, max: max - half, points, interpolation: "linear" };
    });
  }

  /** The nodes at the usual fineness that put so many in a usual move, on the axis where moves are shortest. */
  resolved(nodesInMove: number): number {
    const counts = this.axes(SAMPLED).map(({ min, max }, k) => {
      const lengths = Array.from({ length: SAMPLED }, (_, n) => Math.floor((n * this.count) / SAMPLED)).map((i) =>
        Math.abs(this.to[k][i] - this.from[k][i]),
      );
      return (nodesInMove * (max - min)) / medianOf(lengths);
    });
    return Math.max(...counts) / this.fineness || Infinity;
  }

  private thin(): void {
    this.count >>= 1;
    this.spacing *= 2;
    for (const column of [...this.from, ...this.to, this.logStops, this.logValues, this.weights, this.logUnits])
      for (let i = 0; i < this.count; i++) column[i] = column[2 * i];
  }
}

/** The node nearest to the `i`-th point, with the last axis varying fastest. */
export function nodeOf(axes: readonly Axis[], points: readonly Float64Array[], i: number): number {
  let node = 0;
  for (let k = 0; k < axes.length; k++) {
    const { min, max, points: count } = axes[k];
    const position = Math.round(((points[k][i] - min) * (count - 1)) / (max - min));
    node = node * count + (Math.min(Math.max(position, 0), count - 1) | 0);
  }
  return node;
}
