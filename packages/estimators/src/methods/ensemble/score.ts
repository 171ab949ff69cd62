import { portableLog } from "@girsanov/rng";
import type { Axis, Sliced, Table } from "@girsanov/sde";
import type { Binning } from "../../contract/setup.js";
import { logSumOf } from "../../statistics/log-sum.js";
import { type Cloud, type Moves, nodeOf } from "./moves.js";

/** Over the nodes: the logs of E[e^(−κτ)], of E[e^(−κτ)·|observable|] and of the discounted time. NaN where unknown. */
export type Values = Readonly<Record<"logStopped" | "logPayoff" | "logTime", Float64Array>>;

/** What a path is worth from each node of a grid, with the future discounted at a rate κ. */
export interface ValueFunctions {
  readonly axes: readonly Axis[];
  solve(discount: number): Sliced<Values>;
}

/** A bin is this wide in the log of a walker's worth. */
const BIN_WIDTH = 0.5;
const MOST_BINS = 1000;
/** Below this, in the log, walkers are worth too little beside those at the start to tell apart. */
const LEAST_SCORE = -3;
/** The log of the weight of the time that a walker has left, which keeps some in each trap. */
const LOG_ASIDE = -2;
/** The paths that are left need no bins of their own unless they must climb this much further, in the log. */
const ALIKE = 1;
const [MOST_MOVES, LEAST_IN_BIN] = [2 ** 15, 8];
/** No bin is thought to have less than this part of the usual variance. */
const LEAST_VARIANCE = 1e-4;

interface Variation extends Binning {
  /** The standard deviation of the log of a walker's worth over one of the exploration's steps, where that is large. */
  readonly steepness: number;
}

export interface Score extends Variation {
  /** For the paths that are left after a while, if they need other bins. */
  readonly late?: Binning;
  /** For replicas that run to a near horizon. */
  readonly timed?: Binning;
}

/** What the score is for. */
export interface Purpose {
  /** The rate at which a replica's time runs out. */
  readonly discount: number;
  /** Whether what happens after that counts too, and whether it is told from a rate of stopping. */
  readonly looksAhead: boolean;
  readonly needsRate: boolean;
}

/** Puts a floor under the logs, and gives each unknown node the mean of its known neighbours, ring by ring. */
function filled(logs: Float64Array, axes: readonly Axis[]): Float64Array {
  const columns = axes.at(-1)!.points;
  const known = logs.map((log) => (Number.isNaN(log) ? log : logSumOf([LEAST_SCORE, log])));
  for (let unknown = [...known.keys()].filter((node) => Number.isNaN(known[node])); unknown.length > 0;) {
    const means = unknown.map((node) => {
      const beside = [
        node % columns > 0 ? node - 1 : -1,
        (node + 1) % columns > 0 ? node + 1 : -1,
        node - columns,
        node + columns,
      ];
      const seen = beside.map((other) => known[other] ?? NaN).filter((each) => !Number.isNaN(each));
      return seen.reduce((sum, each) => sum + each, 0) / seen.length;
    });
    if (means.every(Number.isNaN)) return known.fill(LEAST_SCORE);
    unknown.forEach((node, k) => (known[node] = means[k]));
    unknown = unknown.filter((node) => Number.isNaN(known[node]));
  }
  return known;
}

export function interpolated(
  { axes, values }: Pick<Table, "axes"> & { readonly values: ArrayLike<number> },
  points: readonly Float64Array[],
  i: number,
  axis = 0,
  node = 0,
): number {
  if (axis === axes.length) return values[node];
  const { min, max, points: count } = axes[axis];
  const position = Math.min(Math.max(((points[axis][i] - min) * (count - 1)) / (max - min), 0), count - 1) || 0;
  const below = Math.min(Math.floor(position), count - 2);
  const low = interpolated({ axes, values }, points, i, axis + 1, node * count + below);
  return (
    low + (position - below) * (interpolated({ axes, values }, points, i, axis + 1, node * count + below + 1) - low)
  );
}

/** One thing that a walker may be worth, with the log of its weight in the score. */
type Part = readonly [logs: Float64Array, logShare: number];

function logMeanIn({ points, weights }: Cloud, logs: Float64Array, axes: readonly Axis[]): number {
  const terms = Array.from(weights, (weight, i) => portableLog(weight) + logs[nodeOf(axes, points, i)]);
  return logSumOf(terms.filter(Number.isFinite)) - portableLog(weights.reduce((sum, weight) => sum + weight, 0));
}

/** The log of the sum of the parts, each over its mean in the cloud. One that is 0 there is left out. */
function logWorthOf(parts: readonly Part[], axes: readonly Axis[], cloud: Cloud): Float64Array | undefined {
  const offsets = parts.map(([logs, logShare]) => logShare - logMeanIn(cloud, logs, axes));
  if (!Number.isFinite(offsets[0])) return undefined;
  const termsAt = (node: number): number[] =>
    parts.flatMap(([logs], k) => (Number.isFinite(offsets[k]) ? [logs[node] + offsets[k]] : []));
  return filled(
    parts[0][0].map((log, node) => (Number.isNaN(log) ? NaN : logSumOf(termsAt(node)))),
    axes,
  );
}

/** `undefined` if the start is worth nothing. */
export function* scoreOf(functions: ValueFunctions, moves: Moves, purpose: Purpose): Sliced<Score | undefined> {
  const { axes } = functions;
  const soon = yield* functions.solve(purpose.discount);
  const ever = purpose.looksAhead ? yield* functions.solve(0) : undefined;
  const parts: Part[] = [[soon.logPayoff, 0]];
  if (ever) parts.push([ever.logPayoff, 0], [ever.logTime, LOG_ASIDE]);
  if (purpose.needsRate) parts.push([soon.logStopped, 0]);
  const early = logWorthOf(parts, axes, moves.start);
  const late = purpose.needsRate ? logWorthOf(parts, axes, moves.end) : undefined;
  if (!early) return undefined;
  const first = binned(early, axes, moves);
  if (!late?.some((log, node) => log - early[node] > ALIKE)) return first;
  const { steepness, score, logSpreads } = binned(late, axes, moves);
  return { ...first, steepness: Math.max(first.steepness, steepness), late: { score, logSpreads } };
}

/** Bins that also know the time, from the logs of a path's worth at each node of `time` and of the other axes. */
export function timedBinningOf(
  logs: Float64Array,
  time: Axis,
  axes: readonly Axis[],
  { start }: Moves,
): Binning | undefined {
  const nodes = logs.length / time.points;
  const layers = Array.from({ length: time.points }, (_, k) => logs.subarray(k * nodes, (k + 1) * nodes));
  const usual = logMeanIn(start, layers[0], axes);
  if (!Number.isFinite(usual)) return undefined;
  const worth = layers.flatMap((layer) => [
    ...filled(
      layer.map((log) => log - usual),
      axes,
    ),
  ]);
  const { score, bins, width } = inBins(worth, [time, ...axes]);
  // Walkers then lie as the paths that reach the event do.
  return { score, logSpreads: Array.from({ length: bins }, (_, bin) => width * bin) };
}

function inBins(worth: ArrayLike<number>, axes: readonly Axis[]): { score: Table; bins: number; width: number } {
  const [least, most] = [Math.min, Math.max].map((extreme) => Array.from(worth).reduce((a, b) => extreme(a, b)));
  const width = Math.max(BIN_WIDTH, (most - least) / MOST_BINS);
  const score = { axes, values: Array.from(worth, (log) => (log - least) / width) };
  return { score, bins: Math.floor((most - least) / width + 1e-6) + 1, width };
}

/** The score in bins, with the variance that the exploration's moves show in each. */
function binned(worth: Float64Array, axes: readonly Axis[], moves: Moves): Variation {
  const { score, bins, width } = inBins(worth, axes);
  const [counts, sums, squares, masses, gains] = [0, 1, 2, 3, 4].map(() => new Float64Array(bins));
  const spacing = Math.ceil(moves.count / MOST_MOVES);
  for (let i = 0; i < moves.count; i += spacing) {
    const from = interpolated(score, moves.from, i);
    const [bin, change] = [Math.floor(from), width * (interpolated(score, moves.to, i) - from)];
    counts[bin]++;
    sums[bin] += change;
    squares[bin] += change * change;
    // A bin's walkers will lie as its weight does, which in a trap is far from how the explorers did.
    masses[bin] += moves.weights[i];
    gains[bin] += moves.weights[i] * change * change;
  }
  const variances = Array.from(counts, (count, bin) =>
    count > LEAST_IN_BIN ? (squares[bin] - (sums[bin] * sums[bin]) / count) / count : 0,
  );
  const total = (power: number): number =>
    variances.reduce((sum, variance) => sum + (power === 1 ? variance : variance * variance), 0);
  const usual = total(2) / total(1) || 0;
  return {
    score,
    logSpreads: Array.from(counts, (count, bin) => {
      const variance = count > LEAST_IN_BIN ? Math.min(gains[bin] / masses[bin], 2 * variances[bin]) : usual;
      return width * bin + portableLog(variance + LEAST_VARIANCE * (usual || 1)) / 2;
    }),
    steepness: Math.sqrt(usual),
  };
}
