import type { Sliced } from "@girsanov/sde";
import { type Density, logBound, sampleDensity } from "./posterior.js";
import type { Mesh } from "./mesh.js";
import { evenlySpaced, greatest, indexAmong, linearAt, type Range } from "../../../math/numbers.js";
import { NEGLIGIBLE_HEIGHT, type Probe } from "./line-search.js";
import type { Levels, Slice } from "./equation.js";

const MOST_SLICES = 33;
/** An interval is halved if its share of the mass, times its squared error in logs, may exceed this. */
const LARGEST_LOSS = 0.03;

/** A fine solution at one value of the parameter index. */
export interface Layer {
  readonly s: number;
  readonly slice: Slice;
  /** `undefined` where v is zero. */
  readonly logValues: Levels | undefined;
  readonly start: Density | undefined;
  readonly logMean: number;
}

/** The parameter index, and v as a function of it. */
export interface ParameterIndex {
  readonly direction: readonly number[];
  readonly density: Density;
}

/** v along one route to the event. */
export interface Way {
  /** One for each value of the parameter index, in order. */
  readonly layers: readonly Layer[];
  readonly index?: ParameterIndex;
  /** The log of the route's part of E|G|. */
  readonly logMean: number;
}

export function solveLayer(slice: Slice, s: number, { grid, times }: Pick<Mesh, "grid" | "times">): Layer {
  const logValues = slice.backward(grid, times);
  const start = logValues && slice.startDensity(grid, logValues[0]);
  return { s, slice, logValues, start, logMean: start?.logMean ?? -Infinity };
}

/** Monotone between the nodes, and a parabola where both ends bend down. Outside it goes on falling, or stays level. */
function interpolateLog(nodes: readonly number[], logs: readonly number[], s: number): number {
  const last = nodes.length - 1;
  if (s < nodes[0] || s > nodes[last]) {
    const [end, inner] = s < nodes[0] ? [0, 1] : [last, last - 1];
    const fall = ((logs[inner] - logs[end]) * (s - nodes[end])) / (nodes[end] - nodes[inner]);
    return fall > 0 ? logs[end] - fall : logs[end];
  }
  const index = indexAmong(nodes, s);
  const i = Math.min(Math.floor(index), last - 1);
  const value = linearAt(logs, index);
  if (!Number.isFinite(value)) return Math.max(logs[i], logs[i + 1]);
  const slope = (k: number): number => (logs[k + 1] - logs[k]) / (nodes[k + 1] - nodes[k]);
  const bend = (k: number): number => (slope(k) - slope(k - 1)) / (nodes[k + 1] - nodes[k - 1]);
  const gentler = Math.max(bend(Math.max(i, 1)), bend(Math.min(i + 1, last - 1)));
  const dome = gentler < 0 && gentler > -Infinity ? gentler * (s - nodes[i]) * (s - nodes[i + 1]) : 0;
  return Math.min(value + dome, Math.max(logs[i], logs[i + 1]));
}

/** v as a function of the parameter index. */
export function indexDensity(layers: readonly Layer[]): Density {
  const nodes = layers.map(({ s }) => s);
  const logs = layers.map(({ logMean }) => logMean);
  return sampleDensity((s) => interpolateLog(nodes, logs, s), nodes);
}

/** The ranges of the parameter index that carry mass. */
export function occupiedRanges(probes: readonly Probe[]): Range[] {
  const least = greatest(probes.map(({ height }) => height)) - NEGLIGIBLE_HEIGHT;
  const ranges: Range[] = [];
  probes.slice(1).forEach((right, i) => {
    const left = probes[i];
    if (Math.max(left.height, right.height) < least) return;
    // Where a parabola of φ's curvature through both probes falls to `least`.
    const width = right.s - left.s;
    const top = 0.5 * (left.s + right.s) + (right.height - left.height) / width;
    const radius = Math.sqrt((top - left.s) ** 2 + 2 * (left.height - least));
    const isSmooth = Math.abs(right.height - left.height) < 3 * NEGLIGIBLE_HEIGHT;
    const min = isSmooth ? Math.max(left.s, top - radius) : left.s;
    const max = isSmooth ? Math.min(right.s, top + radius) : right.s;
    ranges.push({ min: ranges.at(-1)?.max === min ? ranges.pop()!.min : min, max });
  });
  return ranges;
}

/** For each interval between layers, a bound on its mass times the squared error of interpolating across it. */
function losses(layers: readonly Layer[]): number[] {
  const heights = layers.map(({ s, logMean }) => logMean - 0.5 * s * s);
  const peak = greatest(heights);
  const slopes = layers.slice(1).map((right, i) => (right.logMean - layers[i].logMean) / (right.s - layers[i].s));
  return slopes.map((slope, i) => {
    const [left, right] = [layers[i], layers[i + 1]];
    const width = right.s - left.s;
    const bend = Math.max(Math.abs(slope - (slopes[i - 1] ?? slope)), Math.abs(slope - (slopes[i + 1] ?? slope)));
    const error = Number.isFinite(bend) ? (bend * width) / 8 : Infinity;
    const bound = Math.min(
      logBound(left.s, right.s, left.logMean, right.logMean),
      Math.max(heights[i], heights[i + 1]) + width ** 2 / 8 + error,
    );
    return Math.min(0.4 * width * Math.exp(bound - peak), 10) * Math.min(error * error, 10) || 0;
  });
}

/** Solves at `firstCount` values of the parameter index across each range, and between them where v bends. */
export function* solveStack(
  sliceAt: (s: number) => Slice,
  ranges: readonly Range[],
  firstCount: number,
  mesh: Pick<Mesh, "grid" | "times" | "mostSlices">,
): Sliced<Layer[]> {
  const solve = (s: number): Layer => solveLayer(sliceAt(s), s, mesh);
  const layers: Layer[] = [];
  const most = Math.min(mesh.mostSlices, MOST_SLICES);
  const each = Math.max(Math.min(firstCount, Math.floor(most / ranges.length)), 2);
  for (const s of ranges.flatMap((range) => evenlySpaced(range, each))) {
    layers.push(solve(s));
    yield;
  }
  while (layers.length < most) {
    const loss = losses(layers);
    const worst = loss.indexOf(greatest(loss));
    if (!(loss[worst] > LARGEST_LOSS)) break;
    layers.splice(worst + 1, 0, solve(0.5 * (layers[worst].s + layers[worst + 1].s)));
    yield;
  }
  return layers;
}
