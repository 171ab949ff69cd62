import { type ChainSolver, RateChain } from "@girsanov/controls/internal";
import { portableLog } from "@girsanov/rng";
import type { Axis, Sliced } from "@girsanov/sde";
import { type Counted, countMoves, type Transition } from "./counts.js";
import { type Moves, nodeOf } from "./moves.js";
import type { ValueFunctions, Values } from "./score.js";

// A Markov chain on cells of the coordinates, whose transitions are the counted moves of exploring walkers. Its
// numbers are rough, since a walker remembers more than its cell, but their exponents are right.

/** By the number of coordinates. */
const NODES = [0, 128, 30];
/** Cells far shorter than a move would only fill the matrix. */
const [NODES_IN_MOVE, LEAST_NODES] = [[0, 12, 1.5], 12];
/** The model is followed by implicit steps, which grow by this factor whenever they are this part of the time. */
const [STEP_GROWTH, STEP_PART] = [4, 1 / 32];

/** What each cell is worth one step earlier. */
function earlier(worth: Float64Array, payoffs: Float64Array, transitions: readonly Transition[]): Float64Array {
  const before = payoffs.slice();
  for (const { from, to, chance } of transitions) before[from] += chance * worth[to];
  return before;
}

interface Terms {
  /** The length of the walkers' steps, which the model counts time in. */
  readonly step: number;
  /** The time that is left at the start. */
  readonly horizon: number;
  /** Whether paths that get as far as most weight has are lost for good. */
  readonly escapes: boolean;
}

export class MarkovModel implements ValueFunctions {
  readonly axes: readonly Axis[];
  private readonly chain: RateChain;
  private readonly cells: Counted;
  private undiscounted: ChainSolver | undefined;

  constructor(
    private readonly moves: Moves,
    private readonly terms: Terms,
    private readonly meter: { operations: number },
  ) {
    const { dimension } = moves;
    this.axes = moves.axes(Math.min(NODES[dimension], Math.max(moves.resolved(NODES_IN_MOVE[dimension]), LEAST_NODES)));
    this.cells = countMoves(moves, this.axes);
    this.chain = new RateChain(this.cells.stops.length);
    for (const { from, to, chance } of this.cells.transitions) this.chain.add(from, to, chance);
    meter.operations += 600 * moves.count;
  }

  *solve(discount: number): Sliced<Values> {
    const solver = yield* this.solver(discount);
    // The horizon comes at a constant rate here.
    const sources = [
      this.cells.stops,
      this.cells.payoffs.map((payoff, i) => payoff + (this.cells.values[i] * this.terms.step) / this.terms.horizon),
      this.cells.stops.map(() => 1),
    ];
    const [logStopped, logPayoff, logTime] = sources.map((source) =>
      solver.solve(source).map((value, i) => (this.cells.isKnown[i] ? portableLog(value) : NaN)),
    );
    return { logStopped, logPayoff, logTime };
  }

  /** That of stopping within about so many steps, and before the horizon. */
  *chanceWithin(steps: number): Sliced<number> {
    const chances = (yield* this.solver(1 / (steps * this.terms.step))).solve(this.cells.stops);
    const { points, weights } = this.moves.start;
    return weights.reduce((sum, weight, i) => sum + weight * chances[nodeOf(this.axes, points, i)], 0);
  }

  /** The log of what a path is worth at evenly spaced times up to a horizon of these steps. Time is the slowest axis. */
  *untilHorizon(steps: number, times: number): Sliced<Float64Array> {
    const { payoffs, values, isKnown } = this.cells;
    const logs = new Float64Array(times * values.length);
    let worth = values;
    for (let left = 0, time = times - 1; time >= 0; left++) {
      if (left >= (steps * (times - 1 - time)) / (times - 1))
        logs.set(
          worth.map((value, i) => (isKnown[i] ? portableLog(value) : NaN)),
          time-- * values.length,
        );
      worth = earlier(worth, payoffs, this.cells.transitions);
      this.meter.operations += 30 * this.cells.transitions.length;
      yield;
    }
    return logs;
  }

  /**
   * The steps after which a constant rate of stopping, or for paths that escape none, gives the model's own answer to this relative error, and with
   * `isTimed` its mean time too. It is Infinity beyond `mostSteps`, as where a trap fills slowly.
   */
  *settlingSteps(error: number, isTimed: boolean, mostSteps: number): Sliced<number> {
    const { stops, payoffs } = this.cells;
    const sources = isTimed && !this.terms.escapes ? [payoffs, stops.map(() => 1)] : [payoffs];
    // Paths that count at the horizon are lost by any stop.
    if (this.cells.values.some((value) => value > 0) && !this.terms.escapes) sources.push(stops);
    const ever = yield* this.solver(0);
    const exact = sources.map((source) => ever.solve(source));
    let chances: Float64Array = new Float64Array(stops.length);
    const { points, weights } = this.moves.start;
    weights.forEach((weight, i) => (chances[nodeOf(this.axes, points, i)] += weight));
    const mean = (values: Float64Array): number =>
      chances.reduce((sum, chance, i) => sum + (chance > 0 ? chance * values[i] : 0), 0);
    const wholes = exact.map(mean);
    for (let [time, length, unsettled] = [0, 1, 0]; unsettled <= mostSteps; length *= STEP_GROWTH) {
      const solver = yield* this.solver(1 / (length * this.terms.step));
      for (; length > STEP_PART * time; time += length) {
        const rate = mean(stops) / chances.reduce((sum, chance) => sum + chance, 0) + this.leak(0);
        const isOff = sources.some(
          (source, k) => Math.abs((this.terms.escapes ? 0 : mean(source) / rate) - mean(exact[k])) > error * wholes[k],
        );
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
    return Math.max(this.terms.step * (discount + 1 / this.terms.horizon), 1e-200);
  }

  private *solver(discount: number): Sliced<ChainSolver> {
    if (discount === 0 && this.undiscounted) return this.undiscounted;
    const solver = yield* this.chain.factor(
      this.cells.stops.map(
        (stop, node) => stop + this.leak(discount) + Number(this.terms.escapes && node === this.cells.home),
      ),
    );
    this.meter.operations += 10 * solver.operations;
    return discount === 0 ? (this.undiscounted = solver) : solver;
  }
}
