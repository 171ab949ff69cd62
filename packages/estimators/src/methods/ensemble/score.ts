import { portableLog } from "@girsanov/rng";
import type { Axis, Sliced, Table } from "@girsanov/sde";
import type { Ensemble } from "../../contract/setup.js";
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
const BIN_WIDTH = 0.6;
const MOST_BINS = 1000;
/** Below this, in the log, walkers are worth too little beside those at the start to tell apart. */
const LEAST_SCORE = -3;
/** The log of the weight of what an exponential tail needs, beside the answer itself. */
const LOG_ASIDE = -1;
const [MOST_MOVES, LEAST_IN_BIN] = [2 ** 15, 8];
/** No bin is thought to have less than this part of the usual variance. */
const LEAST_VARIANCE = 1e-4;

export interface Score extends Pick<Ensemble, "score" | "logSpreads"> {
  /** The standard deviation of the log of a walker's worth over one of the exploration's steps, where that is large. */
  readonly steepness: number;
}

/** What the score is for. */
export interface Purpose {
  /** The rate at which a replica's time runs out. */
  readonly discount: number;
  /** Whether what happens after that counts too, and whether it is told from a rate of stopping. */
  readonly looksAhead: boolean;
  readonly needsRate: boolean;
}

/** Gives each unknown node the mean of its known neighbours, ring by ring. */
function filled(values: Float64Array, axes: readonly Axis[]): Float64Array {
  const columns = axes.at(-1)!.points;
  for (let known = values, isWhole = false; ;) {
    const before = known;
    isWhole = true;
    known = before.map((value, node) => {
      if (!Number.isNaN(value)) return value;
      const column = node % columns;
      const beside = [column > 0 ? node - 1 : -1, column < columns - 1 ? node + 1 : -1, node - columns, node + columns];
      const seen = beside.map((other) => before[other] ?? NaN).filter((each) => !Number.isNaN(each));
      isWhole &&= seen.length === 0;
      return seen.reduce((sum, each) => sum + each, 0) / seen.length;
    });
    if (isWhole) return known.map((value) => value || 0);
  }
}

function interpolated({ axes, values }: Table, points: readonly Float64Array[], i: number, axis = 0, node = 0): number {
  if (axis === axes.length) return values[node];
  const { min, max, points: count } = axes[axis];
  const position = Math.min(Math.max(((points[axis][i] - min) * (count - 1)) / (max - min), 0), count - 1) || 0;
  const below = Math.min(Math.floor(position), count - 2);
  const low = interpolated({ axes, values }, points, i, axis + 1, node * count + below);
  return (
    low + (position - below) * (interpolated({ axes, values }, points, i, axis + 1, node * count + below + 1) - low)
  );
}

/** The log of the sum of all that a walker is worth, each part over its value for a usual walker. */
function* logWorthOf(functions: ValueFunctions, moves: Moves, purpose: Purpose): Sliced<Float64Array | undefined> {
  const { axes } = functions;
  const relative = (logs: Float64Array, { points, weights }: Cloud, logShare = 0): Float64Array[] => {
    const terms = [...weights].map((weight, i) => portableLog(weight) + logs[nodeOf(axes, points, i)]);
    const usual =
      logSumOf(terms.filter(Number.isFinite)) - portableLog(weights.reduce((sum, weight) => sum + weight, 0));
    return Number.isFinite(usual) ? [logs.map((log) => log - usual + logShare)] : [];
  };
  const soon = yield* functions.solve(purpose.discount);
  const parts = relative(soon.logPayoff, moves.start);
  if (parts.length === 0) return undefined;
  if (purpose.looksAhead) {
    const ever = yield* functions.solve(0);
    parts.push(
      ...relative(ever.logPayoff, moves.start, LOG_ASIDE),
      ...relative(ever.logTime, moves.start, 2 * LOG_ASIDE),
    );
  }
  if (purpose.needsRate)
    parts.push(...relative(soon.logPayoff, moves.end, LOG_ASIDE), ...relative(soon.logStopped, moves.end, LOG_ASIDE));
  return filled(
    soon.logPayoff.map((log, node) =>
      Number.isNaN(log) ? NaN : logSumOf([LEAST_SCORE, ...parts.map((part) => part[node])]),
    ),
    axes,
  );
}

/** The score in bins, with the variance that the exploration's moves show in each; `undefined` if the start is worth nothing. */
export function* scoreOf(functions: ValueFunctions, moves: Moves, purpose: Purpose): Sliced<Score | undefined> {
  const worth = yield* logWorthOf(functions, moves, purpose);
  if (!worth) return undefined;
  const [least, most] = [Math.min, Math.max].map((extreme) => worth.reduce((a, b) => extreme(a, b)));
  const width = Math.max(BIN_WIDTH, (most - least) / MOST_BINS);
  const score = { axes: functions.axes, values: Array.from(worth, (log) => (log - least) / width) };
  const bins = Math.floor((most - least) / width + 1e-6) + 1;
  const { logSpreads, steepness } = variationOf(score, bins, width, moves);
  return { score, logSpreads, steepness };
}

function variationOf(score: Table, bins: number, width: number, moves: Moves): Omit<Score, "score"> {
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
    logSpreads: Array.from(counts, (count, bin) => {
      const variance = count > LEAST_IN_BIN ? Math.min(gains[bin] / masses[bin], 2 * variances[bin]) : usual;
      return width * bin + portableLog(variance + LEAST_VARIANCE * (usual || 1)) / 2;
    }),
    steepness: Math.sqrt(usual),
  };
}
