import type { Expr } from "@girsanov/model/formula";
import type { Sizes } from "../../contract/job.js";
import type { Setup } from "../../contract/setup.js";
import type { Totals } from "../../contract/sums.js";
import type { Measured } from "./measured.js";
import type { Series } from "./series.js";

/** A formula whose mean is wanted. */
export interface Reading {
  readonly formula: Expr;
  readonly isEvent: boolean;
  /** Whether its own samples are judged. One that a judged one bounds need not be. */
  readonly isWatched: boolean;
}

/**
 * Samples one cover's readings, with the checks of their biases. It has a setup for each variant of the problem, whose
 * observable is the first reading, and whose further ones are the rest.
 */
export interface Gauge {
  readonly series: readonly Series[];
  /** The sizes of the samples that give the values, and the totals of those on their lowest level. */
  readonly sizes: Sizes;
  readonly totals: Totals;
  measure(variant: number, place: number, reading: Reading): Measured;
  /** The relative variance of one sample's size; Infinity where all are zero. */
  varianceOf(place: number): number;
  logSizeOf(place: number): number;
  /** Starts again with other readings or variants, on the same grid and with as many samples. */
  restart(setups: readonly Setup[]): void;
}

/** Where samples all agree, the next one that differs may still move their mean by this many samples' worth. */
export const UNSEEN_SAMPLES = 1.5;
/** A grid, a law or a replica's length is changed at most this often. */
export const MOST_REFINEMENTS = 12;
