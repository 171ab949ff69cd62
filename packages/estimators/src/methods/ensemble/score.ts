import { portableExp, portableLog } from "@girsanov/rng";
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
const MOST_MOVES = 2 ** 16;

export interface Score extends Pick<Ensemble, "score" | "logSpreads"> {
  /** How much the log of a climbing walker's worth changes in one of the exploration's steps. */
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
function* logWorthOf(functions: ValueFunctions, moves: Moves, purpose: Purpose): Sliced<Float64Array> {
  const { axes } = functions;
  const relative = (logs: Float64Array, { points, weights }: Cloud, logShare = 0): Float64Array[] => {
    const terms = [...weights].map((weight, i) => portableLog(weight) + logs[nodeOf(axes, points, i)]);
    const usual =
      logSumOf(terms.filter(Number.isFinite)) - portableLog(weights.reduce((sum, weight) => sum + weight, 0));
    return Number.isFinite(usual) ? [logs.map((log) => log - usual + logShare)] : [];
  };
  const soon = yield* functions.solve(purpose.discount);
  const parts = relative(soon.logPayoff, moves.start);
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

/** The score in bins, with the variance that the exploration's moves show in each. */
export function* scoreOf(functions: ValueFunctions, moves: Moves, purpose: Purpose): Sliced<Score> {
  const worth = yield* logWorthOf(functions, moves, purpose);
  const [least, most] = [Math.min, Math.max].map((extreme) => worth.reduce((a, b) => extreme(a, b)));
  const width = Math.max(BIN_WIDTH, (most - least) / MOST_BINS);
  const score = { axes: functions.axes, values: Array.from(worth, (log) => (log - least) / width) };
  const bins = Math.floor((most - least) / width + 1e-6) + 1;
  const [counts, squares, changes] = [0, 1, 2].map(() => new Float64Array(bins));
  for (let i = 0; i < moves.count; i += Math.ceil(moves.count / MOST_MOVES)) {
    const from = interpolated(score, moves.from, i);
    const [bin, change] = [Math.floor(from), width * (interpolated(score, moves.to, i) - from)];
    const gain = portableExp(Math.min(change, 3)) - 1;
    counts[bin]++;
    squares[bin] += gain * gain;
    changes[bin] += change * change;
  }
  // One move of the usual size is added to each bin, so that none is thought to have no variance.
  const logSpreads = Array.from(
    counts,
    (count, bin) => width * bin + portableLog((squares[bin] + 0.1) / (count + 1)) / 2,
  );
  const climbing = [...counts].flatMap((count, bin) => (count > 0 ? [changes[bin] / count] : []));
  return {
    score,
    logSpreads,
    steepness: Math.sqrt(climbing.reduce((sum, each) => sum + each, 0) / climbing.length) || 0,
  };
}
