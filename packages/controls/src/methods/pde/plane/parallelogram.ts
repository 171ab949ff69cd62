import type { Grid2d } from "@girsanov/pde-fd";
import { greatest, indexAmong } from "../../../math/numbers.js";
import type { Pair } from "./model.js";

/** The x and y of some points. */
export type Cloud = Pair<Float64Array>;

/** A parallelogram: x within `halfX` of its centre, and y within `halfY` of the line of slope `shear` through it. */
export interface Frame {
  readonly x: number;
  readonly y: number;
  readonly shear: number;
  readonly halfX: number;
  readonly halfY: number;
}

/** A frame is this many times as wide as the points that it was fitted to. */
const ROOM = 1.7;
/** Points on one line still get a frame this thick, relative to its height. */
const THINNEST = 0.01;

export function meanOf(values: Float64Array): number {
  return values.reduce((sum, value) => sum + value, 0) / values.length;
}

function middleAndHalf(values: Float64Array): Pair<number> {
  const [min, max] = [-greatest(values.map((value) => -value)), greatest(values)];
  return [0.5 * (min + max), 0.5 * (max - min)];
}

function joined(clouds: readonly Cloud[], axis: number): Float64Array {
  const all = new Float64Array(clouds.reduce((count, [x]) => count + x.length, 0));
  clouds.reduce((offset, cloud) => (all.set(cloud[axis], offset), offset + cloud[axis].length), 0);
  return all;
}

/** The slope of the clouds' regression line. It fades with their correlation, since a shear also mixes the grid's errors. */
export function shearOf(clouds: readonly Cloud[], least: Pair<number>): number {
  const [xs, ys] = [0, 1].map((axis) => {
    const values = joined(clouds, axis);
    const mean = meanOf(values);
    return values.map((value) => (value - mean) / least[axis]);
  });
  const [xx, yy, xy] = [xs.map((x) => x * x), ys.map((y) => y * y), xs.map((x, n) => x * ys[n])].map(meanOf);
  const squaredCorrelation = (xy * xy) / (xx + 1) / (yy + 1);
  return (squaredCorrelation * xy * least[1]) / (xx + 1) / least[0];
}

/** A frame around the clouds, with at least the `least` half-widths. */
export function frameAround(clouds: readonly Cloud[], shear: number, least: Pair<number>): Frame {
  const [xs, ys] = [joined(clouds, 0), joined(clouds, 1)];
  const [x, halfX] = middleAndHalf(xs);
  const [y, halfY] = middleAndHalf(ys.map((value, n) => value - shear * (xs[n] - x)));
  const thinnest = Math.max(THINNEST * Math.abs(shear) * halfX, least[1]);
  return { x, y, shear, halfX: ROOM * Math.max(halfX, least[0]), halfY: ROOM * Math.max(halfY, thinnest) };
}

/** Half-widths far below the spread that each state ever has, or else below its size, for states that do not spread. */
export function leastHalves(clouds: readonly Cloud[]): Pair<number> {
  const [x, y] = [0, 1].map((axis) => {
    const spread = greatest(clouds.map((cloud) => middleAndHalf(cloud[axis])[1]));
    const size = greatest(clouds.map((cloud) => Math.abs(cloud[axis][0])));
    return spread > 1e-12 * size ? Math.max(1e-3 * spread, 1e-10 * size) : 1e-3 * size || 1;
  });
  return [x, y];
}

export function scaled(frame: Frame, factor: number): Frame {
  return { ...frame, halfX: factor * frame.halfX, halfY: factor * frame.halfY };
}

/** A point in the frame's own coordinates, which run from −1 to 1. */
export function within(frame: Frame, x: number, y: number): Pair<number> {
  return [(x - frame.x) / frame.halfX, (y - frame.y - frame.shear * (x - frame.x)) / frame.halfY];
}

/** How far out the farthest point lies, where 1 is the frame's edge. */
export function reachOf(frame: Frame, [x, y]: Cloud): number {
  return greatest(x.map((_, n) => Math.max(...within(frame, x[n], y[n]).map(Math.abs))));
}

export function gridOf({ x, y, shear, halfX, halfY }: Frame, nodes: number): Grid2d {
  return { x: { min: x - halfX, max: x + halfX, nodes }, y: { min: y - halfY, max: y + halfY, nodes }, shear };
}

/** The frame at any time, linear between those of the levels. */
export function frameAt(frames: readonly Frame[], times: readonly number[], t: number): Frame {
  const position = indexAmong(times, t);
  const k = Math.min(Math.floor(position), times.length - 2);
  const mixed = (key: keyof Frame): number => frames[k][key] + (position - k) * (frames[k + 1][key] - frames[k][key]);
  return { x: mixed("x"), y: mixed("y"), shear: mixed("shear"), halfX: mixed("halfX"), halfY: mixed("halfY") };
}
