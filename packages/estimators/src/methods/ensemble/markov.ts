import { type ChainSolver, RateChain } from "@girsanov/controls/internal";
import { portableExp, portableLog } from "@girsanov/rng";
import type { Axis, Sliced } from "@girsanov/sde";
import { type Moves, nodeOf } from "./moves.js";
import type { ValueFunctions, Values } from "./score.js";

// A Markov chain on cells of the coordinates, whose transitions are the counted moves of exploring walkers. Its
// numbers are rough, since a walker remembers more than its cell, but their exponents are right.

/** By the number of coordinates. */
const NODES = [0, 128, 30];
/** Cells far shorter than a move would only fill the matrix. */
const [NODES_IN_MOVE, LEAST_NODES] = [[0, 12, 1.5], 12];
/** A cell with fewer moves is left out. */
const LEAST_MOVES = 4;
/** The model is followed by implicit steps, which grow by this factor whenever they are this part of the time. */
const [STEP_GROWTH, STEP_PART] = [4, 1 / 32];

interface Transition {
  readonly from: number;
  readonly to: number;
  readonly chance: number;
}

/** What each cell is worth one step earlier. */
function earlier(worth: Float64Array, payoffs: Float64Array, transitions: readonly Transition[]): Float64Array {
  const before = payoffs.slice();
  for (const { from, to, chance } of transitions) before[from] += chance * worth[to];
  return before;
}

export class MarkovModel implements ValueFunctions {
  readonly axes: readonly Axis[];
  private readonly chain: RateChain;
  private readonly transitions: Transition[] = [];
  private undiscounted: ChainSolver | undefined;
  /** For each cell: its moves, the part of them that stop, and the mean observable of a stop and at the horizon. */
  private readonly counts: Float64Array;
  private readonly stops: Float64Array;
  private readonly payoffs: Float64Array;
  private readonly values: Float64Array;

  /** Time is counted in the walkers' steps, each of length `step`. `horizon` is the time left at the start. */
  constructor(
    private readonly moves: Moves,
    private readonly step: number,
    private readonly horizon: number,
    private readonly meter: { operations: number },
  ) {
    const axes = (this.axes = moves.axes(
      Math.min(NODES[moves.dimension], Math.max(moves.resolved(NODES_IN_MOVE[moves.dimension]), LEAST_NODES)),
    ));
    const nodes = axes[0].points ** axes.length;
    const [counts, stops, payoffs, values] = [0, 1, 2, 3].map(() => new Float64Array(nodes));
    const origins = Int32Array.from({ length: moves.count }, (_, i) => nodeOf(axes, moves.from, i));
    let logUnit = -Infinity;
    for (let i = 0; i < moves.count; i++) {
      counts[origins[i]]++;
      for (const log of [moves.logStops[i], moves.logValues[i]]) if (log > logUnit && log < Infinity) logUnit = log;
    }
    const sizeOf = (log: number): number => (Number.isFinite(log) ? portableExp(log - logUnit) : 0);
    // A move into a cell that is left out goes to where most weight is, so that no edge of the cloud is a trap.
    const home = nodeOf(
      axes,
      moves.end.points,
      moves.end.weights.indexOf(moves.end.weights.reduce((a, b) => Math.max(a, b))),
    );
    const pairs = new Int32Array(moves.count).fill(-1);
    for (let i = 0; i < moves.count; i++) {
      const from = origins[i];
      values[from] += sizeOf(moves.logValues[i]) / counts[from];
      if (Number.isNaN(moves.logStops[i])) {
        const to = nodeOf(axes, moves.to, i);
        if (counts[from] >= LEAST_MOVES) pairs[i] = from * nodes + (counts[to] < LEAST_MOVES ? home : to);
      } else {
        stops[from] += 1 / counts[from];
        payoffs[from] += sizeOf(moves.logStops[i]) / counts[from];
      }
    }
    this.chain = new RateChain(nodes);
    pairs.sort();
    for (let first = 0, end = 1; first < pairs.length; first = end++) {
      while (pairs[end] === pairs[first]) end++;
      if (pairs[first] < 0) continue;
      const from = Math.floor(pairs[first] / nodes);
      const [to, chance] = [pairs[first] % nodes, (end - first) / counts[from]];
      this.transitions.push({ from, to, chance });
      this.chain.add(from, to, chance);
    }
    [this.counts, this.stops, this.payoffs, this.values] = [counts, stops, payoffs, values];
    meter.operations += 600 * moves.count;
  }

  *solve(discount: number): Sliced<Values> {
    const solver = yield* this.solver(discount);
    // The horizon comes at a constant rate here.
    const sources = [
      this.stops,
      this.payoffs.map((payoff, i) => payoff + (this.values[i] * this.step) / this.horizon),
      this.stops.map(() => 1),
    ];
    const [logStopped, logPayoff, logTime] = sources.map((source) =>
      solver.solve(source).map((value, i) => (this.counts[i] < LEAST_MOVES ? NaN : portableLog(value))),
    );
    return { logStopped, logPayoff, logTime };
  }

  /** The log of what a path is worth at evenly spaced times up to a horizon of these steps. Time is the slowest axis. */
  *untilHorizon(steps: number, times: number): Sliced<Float64Array> {
    const { payoffs, values, counts } = this;
    const logs = new Float64Array(times * values.length);
    let worth = values;
    for (let left = 0, time = times - 1; time >= 0; left++) {
      if (left >= (steps * (times - 1 - time)) / (times - 1))
        logs.set(
          worth.map((value, i) => (counts[i] < LEAST_MOVES ? NaN : portableLog(value))),
          time-- * values.length,
        );
      worth = earlier(worth, payoffs, this.transitions);
      this.meter.operations += 30 * this.transitions.length;
      yield;
    }
    return logs;
  }

  /**
   * The steps after which a constant rate of stopping gives the model's own answer to this relative error, and with
   * `isTimed` its mean time too. It is Infinity beyond `mostSteps`, as where a trap fills slowly.
   */
  *settlingSteps(error: number, isTimed: boolean, mostSteps: number): Sliced<number> {
    const { stops, payoffs } = this;
    const sources = isTimed ? [payoffs, stops.map(() => 1)] : [payoffs];
    const ever = yield* this.solver(0);
    const exact = sources.map((source) => ever.solve(source));
    let chances: Float64Array = new Float64Array(stops.length);
    const { points, weights } = this.moves.start;
    weights.forEach((weight, i) => (chances[nodeOf(this.axes, points, i)] += weight));
    const mean = (values: Float64Array): number =>
      chances.reduce((sum, chance, i) => sum + (chance > 0 ? chance * values[i] : 0), 0);
    const wholes = exact.map(mean);
    for (let [time, length, unsettled] = [0, 1, 0]; unsettled <= mostSteps; length *= STEP_GROWTH) {
      const solver = yield* this.solver(1 / (length * this.step));
      for (; length > STEP_PART * time; time += length) {
        const rate = mean(stops) / chances.reduce((sum, chance) => sum + chance, 0) + this.leak(0);
        const isOff = sources.some((source, k) => Math.abs(mean(source) / rate - mean(exact[k])) > error * wholes[k]);
        if (isOff) unsettled = time + length;
        else if (time > 1.5 * unsettled + 4) return unsettled;
        chances = solver.solveAdjoint(chances).map((chance) => chance / length);
        yield;
      }
    }
    return Infinity;
  }

  /** In one step. It is never quite 0, so that a cell with no way out has a value. */
  private leak(discount: number): number {
    return Math.max(this.step * (discount + 1 / this.horizon), 1e-200);
  }

  private *solver(discount: number): Sliced<ChainSolver> {
    if (discount === 0 && this.undiscounted) return this.undiscounted;
    const solver = yield* this.chain.factor(this.stops.map((stop) => stop + this.leak(discount)));
    this.meter.operations += 10 * solver.operations;
    return discount === 0 ? (this.undiscounted = solver) : solver;
  }
}
