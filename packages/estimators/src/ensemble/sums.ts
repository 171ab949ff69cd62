import type { Tally } from "../contract/sums.js";
import { LogSum } from "../statistics/log-sum.js";
import { single } from "../statistics/tally.js";

/** A replica's time is cut at a quarter and at a half, so that each window's answer can be compared with the one before. */
export const WINDOWS = 3;

/** What a replica adds up in each window, with the walkers' weights. Checkpoints store them in this order. */
export const Sum = {
  /** The observable of the walkers that stop or reach the horizon, and its size. */
  value: 0,
  size: 1,
  /** The weight that stops, and that of it whose observable is not zero. */
  flux: 2,
  hits: 3,
  /** The integral over time of the weight that is left. */
  exposure: 4,
  /** At the window's end: that weight, the size of its observable, and the observable's integrals. */
  survivors: 5,
  pending: 6,
  integral: 7,
  /** The integral over time of the integrals' rate. */
  integrand: 8,
} as const;
const FIXED_SUMS = 9;

/** For a product of the separation: its part of the place where walkers stop, and its integral over time for the others. */
export const placeSum = (product: number, of: "stopped" | "left"): number =>
  FIXED_SUMS + 2 * product + Number(of === "left");

export interface Signed {
  readonly log: number;
  readonly sign: number;
}

/** The mean of one sum over replicas. */
export type Means = (window: number, sum: number) => Signed;

export const placeOf = (window: number, sum: number): number => WINDOWS * sum + window;

/** How many sums an observable of so many products has. */
export const sumsOf = (products: number): number => placeOf(0, placeSum(products, "stopped"));

export class ReplicaSums {
  private readonly sums: readonly LogSum[];

  constructor(products: number) {
    this.sums = Array.from({ length: sumsOf(products) }, () => new LogSum());
  }

  add(window: number, sum: number, log: number, sign = 1): void {
    this.sums[placeOf(window, sum)].add(log, sign);
  }

  get tallies(): Tally[] {
    return this.sums.map(({ value: { log, sign } }) => (sign === 0 ? single(0, 0) : single(sign, log)));
  }
}
