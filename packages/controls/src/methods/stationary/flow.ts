// What lies outside a box: the end of the model's domain, other attractors of the drift, or a way to infinity.
import { evenlySpaced, type Range } from "../../math/numbers.js";
import type { StationaryModel } from "./model.js";

/** One range for each coordinate. Side 2k is the lower end of coordinate k, and side 2k + 1 its upper end. */
export type Box = readonly Range[];
export type Point = readonly number[];

const MOST_STEPS = 400;
/** In half widths of the box: the flow has escaped here, and attractors are sought up to here on a line and in a plane. */
const [ESCAPED, LINE_SEARCH, PLANE_SEARCH] = [1e5, 400, 30];
const RAYS = 16;

interface FlowEnd {
  readonly fate: "escapes" | "rests" | "other";
  readonly point: Point;
}

export function distanceFrom(box: Box, point: Point): number {
  return Math.max(...box.map(({ min, max }, k) => Math.abs(2 * point[k] - min - max) / (max - min)));
}

/** Points along the line at which coordinate k has this value. */
export function across(box: Box, k: number, value: number): Point[] {
  if (box.length === 1) return [[value, 0]];
  return evenlySpaced(box[1 - k], 9).map((other) => (k ? [other, value] : [value, other]));
}

/** How far coordinate k can go from `from` towards `to`, before the coefficients end or its noise dies and nothing drives it. */
export function reach(model: StationaryModel, box: Box, k: number, from: number, to: number): number {
  const way = Math.sign(to - from);
  const holds = (value: number, test: (drift: number, diffusion: number) => boolean): boolean =>
    across(box, k, value).some(([x, y]) => {
      const at = model.coefficientsAt(x, y);
      return Number.isFinite(at[0] + at[1] + at[2] + at[3]) && test(at[k], at[2 + k]);
    });
  const isPassable = (value: number): boolean =>
    across(box, k, value).every(([x, y]) => model.stop(x, y) > 0) ||
    holds(value, (drift, diffusion) => diffusion > 0 || way * drift > 0 || model.isQuiet[k]);
  const stops = [...evenlySpaced({ min: from, max: to }, 17).slice(1), ...(from * to <= 0 ? [0] : [])];
  let [inside, outside] = [from, NaN];
  for (const value of stops.sort((a, b) => way * (a - b))) {
    if (!isPassable(value)) outside = value;
    if (outside === value) break;
    inside = value;
  }
  if (Number.isNaN(outside)) return to;
  for (let halving = 0; halving < 60; halving++) {
    const middle = 0.5 * (inside + outside);
    if (isPassable(middle)) inside = middle;
    else outside = middle;
  }
  return holds(outside, () => true) ? outside : inside;
}

/** Follows the drift's direction by the midpoint rule, until the path stops, comes within `home` half widths, or settles. */
function follow(model: StationaryModel, box: Box, [x, y]: Point, home: number): FlowEnd {
  const [unitX, unitY = 1] = box.map(({ min, max }) => (max - min) / 2);
  const heading = (x: number, y: number): number[] => {
    const drift = model.coefficientsAt(x, y);
    const size = Math.hypot(drift[0] / unitX, drift[1] / unitY);
    return [drift[0] / unitX / size, drift[1] / unitY / size, size];
  };
  let [u, v] = heading(x, y);
  for (let step = 0, share = 0.1; step < MOST_STEPS && share > 1e-5; step++) {
    const distance = distanceFrom(box, [x, y]);
    if (distance > ESCAPED) return { fate: "escapes", point: [x, y] };
    if (distance < home || !(model.stop(x, y) < 0) || Number.isNaN(u + v)) return { fate: "other", point: [x, y] };
    const length = share * Math.max(distance, 1);
    const [p, q] = heading(x + 0.5 * length * u * unitX, y + 0.5 * length * v * unitY);
    const [nextX, nextY] = [x + length * p * unitX, y + length * q * unitY];
    const [r, s, size] = heading(nextX, nextY);
    if (size === Infinity && distanceFrom(box, [nextX, nextY]) > distance) return { fate: "escapes", point: [x, y] };
    if (u * r + v * s < 0.9 || size === 0) share /= 2;
    else [x, y, u, v, share] = [nextX, nextY, r, s, Math.min(1.3 * share, 0.1)];
  }
  return { fate: "rests", point: [x, y] };
}

/** For each side, whether the drift carries paths from it to infinity. */
export function openSides(model: StationaryModel, box: Box): boolean[] {
  return box.flatMap(({ min, max }, k) =>
    [min, max].map((end, side) =>
      across(box, k, end).some(
        ([x, y]) =>
          model.coefficientsAt(x, y)[k] * (side - 0.5) > 0 && follow(model, box, [x, y], 0).fate === "escapes",
      ),
    ),
  );
}

/** Where the flow ends from points on rays out of the box, each of which is followed as far as paths can go. */
export function outerEnds(model: StationaryModel, box: Box): FlowEnd[] {
  const isLine = box.length === 1;
  const [count, ratio, farthest] = isLine ? [2, 1.03, LINE_SEARCH] : [RAYS, 1.5, PLANE_SEARCH];
  const limits = box.map(({ min, max }, k) =>
    [-1, 1].map((way) => reach(model, box, k, (min + max) / 2, (min + max + way * farthest * (max - min)) / 2)),
  );
  const ends: FlowEnd[] = [];
  for (let ray = 0; ray < count; ray++) {
    const angle = (2 * Math.PI * (ray + (isLine ? 0 : 0.1))) / count;
    const way = [Math.cos(angle), Math.sin(angle)];
    let wasOutward = false;
    for (let radius = 1.01 / Math.max(...way.map(Math.abs)); radius < farthest; radius *= ratio) {
      const [x, y = 0] = box.map(({ min, max }, k) => (min + max + radius * way[k] * (max - min)) / 2);
      if (limits.some(([min, max], k) => (k ? y : x) < min || (k ? y : x) > max)) break;
      const [bx, by, xx, yy] = model.coefficientsAt(x, y);
      if (Number.isNaN(bx + by + xx + yy) || !(model.stop(x, y) < 0)) break;
      // On a line, one point of each stretch with an outward drift tells all.
      const isOutward = bx * way[0] > 0;
      if (!isLine || (isOutward && !wasOutward)) ends.push(follow(model, box, [x, y], 1));
      wasOutward = isOutward;
    }
  }
  return ends;
}
