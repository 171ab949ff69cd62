import { RateChain } from "@girsanov/controls/internal";
import { portableExp, portableLog } from "@girsanov/rng";
import type { Axis, Sliced } from "@girsanov/sde";
import { type Moves, nodeOf } from "./moves.js";
import type { ValueFunctions, Values } from "./score.js";

// A Markov chain on cells of the coordinates, whose transitions are the counted moves of exploring walkers. Its
// numbers are rough, since a walker remembers more than its cell, but their exponents are right.

/** By the number of coordinates. */
const NODES = [0, 128, 36];
/** Cells far shorter than a move would only fill the matrix. */
const [NODES_IN_MOVE, LEAST_NODES] = [[0, 12, 1.5], 12];
/** A cell with fewer moves is left out. */
const LEAST_MOVES = 4;
const MOST_PROPAGATED = 1e9;

export class MarkovModel implements ValueFunctions {
  readonly axes: readonly Axis[];
  private readonly chain: RateChain;
  private readonly transitions: { from: Int32Array; to: Int32Array; chances: Float64Array };
  /** For each cell: its moves, the part of them that stop, and the mean observable of a stop and of a stay. */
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
    const [sources, targets, chances]: number[][] = [[], [], []];
    this.chain = new RateChain(nodes);
    pairs.sort();
    for (let first = 0, end = 1; first < pairs.length; first = end++) {
      while (pairs[end] === pairs[first]) end++;
      if (pairs[first] < 0) continue;
      const [from, to] = [Math.floor(pairs[first] / nodes), pairs[first] % nodes];
      sources.push(from);
      targets.push(to);
      chances.push((end - first) / counts[from]);
      this.chain.add(from, to, (end - first) / counts[from]);
    }
    this.transitions = {
      from: Int32Array.from(sources),
      to: Int32Array.from(targets),
      chances: Float64Array.from(chances),
    };
    [this.counts, this.stops, this.payoffs, this.values] = [counts, stops, payoffs, values];
    meter.operations += 600 * moves.count;
  }

  *solve(discount: number): Sliced<Values> {
    const solve = yield* this.solver(discount);
    // The horizon comes at a constant rate here.
    const sources = [
      this.stops,
      this.payoffs.map((payoff, i) => payoff + (this.values[i] * this.step) / this.horizon),
      this.stops.map(() => 1),
    ];
    const [logStopped, logPayoff, logTime] = sources.map((source) =>
      solve(source).map((value, i) => (this.counts[i] < LEAST_MOVES ? NaN : portableLog(value))),
    );
    return { logStopped, logPayoff, logTime };
  }

  /**
   * The steps after which a constant rate of stopping gives the model's own answer to this relative error, and with
   * `isTimed` its mean time too. It is Infinity beyond `mostSteps`, as where a trap fills slowly.
   */
  *settlingSteps(error: number, isTimed: boolean, mostSteps: number): Sliced<number> {
    const { stops, payoffs, transitions } = this;
    const solve = yield* this.solver(0);
    const sources = isTimed ? [payoffs, stops.map(() => 1)] : [payoffs];
    const exact = sources.map(solve);
    let [now, next] = [0, 1].map(() => new Float64Array(stops.length));
    const { points, weights } = this.moves.start;
    weights.forEach((weight, i) => (now[nodeOf(this.axes, points, i)] += weight));
    const mean = (values: Float64Array): number =>
      now.reduce((sum, chance, i) => sum + (chance > 0 ? chance * values[i] : 0), 0);
    const wholes = exact.map(mean);
    const most = Math.min(2 * mostSteps, MOST_PROPAGATED / (transitions.from.length + stops.length));
    let [unsettled, check] = [0, 1];
    for (let step = 0; step < most; step++) {
      if (step === check) {
        check = Math.ceil(1.1 * step);
        const rate = mean(stops) / now.reduce((sum, chance) => sum + chance, 0) + this.leak(0);
        if (sources.some((source, k) => Math.abs(mean(source) / rate - mean(exact[k])) > error * wholes[k]))
          unsettled = check;
        else if (step >= 2 * unsettled) return unsettled;
        yield;
      }
      this.propagate(now, next);
      [now, next] = [next, now];
      this.meter.operations += 15 * (transitions.from.length + now.length);
    }
    return Infinity;
  }

  private propagate(now: Float64Array, next: Float64Array): void {
    const { from, to, chances } = this.transitions;
    next.fill(0);
    for (let k = 0; k < from.length; k++) next[to[k]] += chances[k] * now[from[k]];
  }

  /** In one step. It is never quite 0, so that a cell with no way out has a value. */
  private leak(discount: number): number {
    return Math.max(this.step * (discount + 1 / this.horizon), 1e-200);
  }

  private *solver(discount: number): Sliced<(source: Float64Array) => Float64Array> {
    const solver = yield* this.chain.factor(this.stops.map((stop) => stop + this.leak(discount)));
    this.meter.operations += 10 * solver.operations;
    return (source) => solver.solve(source);
  }
}
