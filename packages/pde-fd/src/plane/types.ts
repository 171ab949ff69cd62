import type { Grid1d } from "../types.js";

/** A parallelogram of nodes. Node (i, j) is entry `i * y.nodes + j` of a level. */
export interface Grid2d {
  readonly x: Grid1d;
  /** The column of nodes at the middle of `x`. */
  readonly y: Grid1d;
  /** How far the columns rise for each unit of x. Default 0. */
  readonly shear?: number;
}

/** One entry per point, all zero when a callback receives them. */
export interface CoefficientArrays2d {
  readonly driftX: Float64Array;
  readonly driftY: Float64Array;
  /** The entries of a = σσᵀ, which may be singular. */
  readonly diffusionXX: Float64Array;
  readonly diffusionXY: Float64Array;
  readonly diffusionYY: Float64Array;
}

/** Fills `out` at the points (x[n], y[n]), which need not be nodes, and may lie beyond the grid. */
export type FillCoefficients2d = (t: number, x: Float64Array, y: Float64Array, out: CoefficientArrays2d) => void;

/** Constants, or functions of (t, x, y). Each is 0 by default. */
export type ScalarCoefficients2d = {
  readonly [Name in keyof CoefficientArrays2d]?: number | ((t: number, x: number, y: number) => number);
};
