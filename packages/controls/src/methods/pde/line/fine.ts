import type { Sliced } from "@girsanov/sde";
import { evenlySpaced, greatest, indexAmong, linearAt, type Range } from "../../../math/numbers.js";
import type { Equation, Levels } from "./equation.js";
import { type LinePoint, NEGLIGIBLE_JOINT } from "./line-search.js";
import type { Mesh } from "./mesh.js";
import { logBound, type Posterior, samplePosterior } from "./posterior.js";

const MOST_INDEX_NODES = 33;
/** An interval is halved if its share of the mass, times its squared error in logs, may exceed this. */
const LARGEST_LOSS = 0.03;

/** A fine solution at one value of the parameter index. */
export interface FineSolution {
  readonly s: number;
  readonly equation: Equation;
  /** `undefined` where v is zero. */
  readonly logValues: Levels | undefined;
  readonly start: Posterior | undefined;
  readonly logMean: number;
}

/** The parameter index, and v as a function of it. */
export interface ParameterIndex {
  readonly direction: readonly number[];
  readonly posterior: Posterior;
}

/** v along one route to the event. */
export interface RouteSolution {
  /** One for each value of the parameter index, in order. */
  readonly solutions: readonly FineSolution[];
  readonly index?: ParameterIndex;
  /** The log of the route's part of E|G|. */
  readonly logMean: number;
}

export function* solveFinely(
  equation: Equation,
  s: number,
  { grid, times }: Pick<Mesh, "grid" | "times">,
): Sliced<FineSolution> {
  const logValues = yield* equation.backward(grid, times);
  const start = logValues && equation.startPosterior(grid, logValues[0]);
  return { s, equation, logValues, start, logMean: start?.logMean ?? -Infinity };
}

/** Half of the times, with both ends. */
export function everyOther(times: readonly number[]): number[] {
  return times.filter((_, k) => k === 0 || (times.length - 1 - k) % 2 === 0);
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
export function indexPosterior(solutions: readonly FineSolution[]): Posterior {
  const nodes = solutions.map(({ s }) => s);
  const logs = solutions.map(({ logMean }) => logMean);
  return samplePosterior((s) => interpolateLog(nodes, logs, s), nodes);
}

/** The ranges of the parameter index that carry mass. */
export function occupiedRanges(points: readonly LinePoint[]): Range[] {
  const least = greatest(points.map(({ logJoint }) => logJoint)) - NEGLIGIBLE_JOINT;
  const ranges: Range[] = [];
  points.slice(1).forEach((right, i) => {
    const left = points[i];
    if (Math.max(left.logJoint, right.logJoint) < least) return;
    // Where a parabola of φ's curvature through both points falls to `least`.
    const width = right.s - left.s;
    const top = 0.5 * (left.s + right.s) + (right.logJoint - left.logJoint) / width;
    const radius = Math.sqrt((top - left.s) ** 2 + 2 * (left.logJoint - least));
    const isSmooth = Math.abs(right.logJoint - left.logJoint) < 3 * NEGLIGIBLE_JOINT;
    const min = isSmooth ? Math.max(left.s, top - radius) : left.s;
    const max = isSmooth ? Math.min(right.s, top + radius) : right.s;
    ranges.push({ min: ranges.at(-1)?.max === min ? ranges.pop()!.min : min, max });
  });
  return ranges;
}

/** For each interval between fine solutions, a bound on its mass times the squared error of interpolating across it. */
function losses(solutions: readonly FineSolution[]): number[] {
  const logJoints = solutions.map(({ s, logMean }) => logMean - 0.5 * s * s);
  const peak = greatest(logJoints);
  const slopes = solutions
    .slice(1)
    .map((right, i) => (right.logMean - solutions[i].logMean) / (right.s - solutions[i].s));
  return slopes.map((slope, i) => {
    const [left, right] = [solutions[i], solutions[i + 1]];
    const width = right.s - left.s;
    const bend = Math.max(Math.abs(slope - (slopes[i - 1] ?? slope)), Math.abs(slope - (slopes[i + 1] ?? slope)));
    const error = Number.isFinite(bend) ? (bend * width) / 8 : Infinity;
    const bound = Math.min(
      logBound(left.s, right.s, left.logMean, right.logMean),
      Math.max(logJoints[i], logJoints[i + 1]) + width ** 2 / 8 + error,
    );
    return Math.min(0.4 * width * Math.exp(bound - peak), 10) * Math.min(error * error, 10) || 0;
  });
}

/** Solves at `firstCount` values of the parameter index across each range, and between them where v bends. */
export function* solveAlongIndex(
  atIndex: (s: number) => Equation,
  ranges: readonly Range[],
  firstCount: number,
  mesh: Pick<Mesh, "grid" | "times" | "mostIndexNodes">,
): Sliced<FineSolution[]> {
  const solveAt = (s: number): Sliced<FineSolution> => solveFinely(atIndex(s), s, mesh);
  const solutions: FineSolution[] = [];
  const most = Math.min(mesh.mostIndexNodes, MOST_INDEX_NODES);
  const each = Math.max(Math.min(firstCount, Math.floor(most / ranges.length)), 2);
  for (const s of ranges.flatMap((range) => evenlySpaced(range, each))) solutions.push(yield* solveAt(s));
  while (solutions.length < most) {
    const loss = losses(solutions);
    const worst = loss.indexOf(greatest(loss));
    if (!(loss[worst] > LARGEST_LOSS)) break;
    solutions.splice(worst + 1, 0, yield* solveAt(0.5 * (solutions[worst].s + solutions[worst + 1].s)));
  }
  return solutions;
}
