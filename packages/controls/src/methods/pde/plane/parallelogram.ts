import type { Grid2d } from "@girsanov/pde-fd";
import { greatest, indexAmong, linearAt } from "../../../math/numbers.js";
import type { Pair } from "./model.js";

/** The x and y of some points. */
export type Cloud = Pair<Float64Array>;

/** A parallelogram: x within `halfX` of its centre, and y within `halfY` of the line of slope `shear` through it. */
export interface Parallelogram {
  readonly x: number;
  readonly y: number;
  readonly shear: number;
  readonly halfX: number;
  readonly halfY: number;
}

/** A parallelogram is this many times as wide as the points that it was fitted to. */
const MARGIN = 1.7;
/** Points on one line still get a parallelogram this thick, relative to its height. */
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

/** A parallelogram around the clouds, with at least the `least` half-widths. */
export function parallelogramAround(clouds: readonly Cloud[], shear: number, least: Pair<number>): Parallelogram {
  const [xs, ys] = [joined(clouds, 0), joined(clouds, 1)];
  const [x, halfX] = middleAndHalf(xs);
  const [y, halfY] = middleAndHalf(ys.map((value, n) => value - shear * (xs[n] - x)));
  const thinnest = Math.max(THINNEST * Math.abs(shear) * halfX, least[1]);
  return { x, y, shear, halfX: MARGIN * Math.max(halfX, least[0]), halfY: MARGIN * Math.max(halfY, thinnest) };
}

/** Half-widths far below the spread that each state ever has, or else below its size, for states that do not spread. */
export function leastHalfWidths(clouds: readonly Cloud[]): Pair<number> {
  const [x, y] = [0, 1].map((axis) => {
    const spread = greatest(clouds.map((cloud) => middleAndHalf(cloud[axis])[1]));
    const size = greatest(clouds.map((cloud) => Math.abs(cloud[axis][0])));
    return spread > 1e-12 * size ? Math.max(1e-3 * spread, 1e-10 * size) : 1e-3 * size || 1;
  });
  return [x, y];
}

export function scaled(domain: Parallelogram, factor: number): Parallelogram {
  return { ...domain, halfX: factor * domain.halfX, halfY: factor * domain.halfY };
}

/** A point in the parallelogram's own coordinates, which run from −1 to 1. */
export function toLocal(domain: Parallelogram, x: number, y: number): Pair<number> {
  return [(x - domain.x) / domain.halfX, (y - domain.y - domain.shear * (x - domain.x)) / domain.halfY];
}

/** How far out the farthest point lies, where 1 is the parallelogram's edge. */
export function extentOf(domain: Parallelogram, [x, y]: Cloud): number {
  return greatest(x.map((_, n) => Math.max(...toLocal(domain, x[n], y[n]).map(Math.abs))));
}

export function gridOf({ x, y, shear, halfX, halfY }: Parallelogram, nodes: number): Grid2d {
  return { x: { min: x - halfX, max: x + halfX, nodes }, y: { min: y - halfY, max: y + halfY, nodes }, shear };
}

/** The parallelogram at any time, linear between those of the levels. */
export function domainAt(domains: readonly Parallelogram[], times: readonly number[], t: number): Parallelogram {
  const position = indexAmong(times, t);
  const k = Math.min(Math.floor(position), times.length - 2);
  const mixed = (key: keyof Parallelogram): number => linearAt([domains[k][key], domains[k + 1][key]], position - k);
  return { x: mixed("x"), y: mixed("y"), shear: mixed("shear"), halfX: mixed("halfX"), halfY: mixed("halfY") };
}
