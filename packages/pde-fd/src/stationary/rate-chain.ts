/**
 * Solves (leak − L)u = source and its transpose, where (Lu)ᵢ = Σⱼ rateᵢⱼ·(uⱼ − uᵢ) generates a finite Markov chain.
 *
 * The elimination is that of Grassmann, Taksar and Heyman (1985): a pivot is the sum of the rates that leave its node,
 * so nothing is ever subtracted, and every entry of u has full relative accuracy however small it is.
 */
import type { Sliced } from "../sliced.js";
import { dissect, filled, type Lists, listsOf } from "./fill.js";
import { ENDLESS, WideArray } from "./wide.js";

const OPERATIONS_PER_SLICE = 2e6;

/** What the rates' places alone decide. Nodes are numbered by their turn, and `order` gives each one's own number. */
interface Pattern {
  readonly order: Int32Array;
  readonly turn: Int32Array;
  /** The jumps from each node, as indices of the rates. */
  readonly jumps: Lists;
  readonly later: Lists;
  readonly earlier: Lists;
}

/** The entry of `lower` or `upper` at a place of `later` joins that list's node with that item. */
interface Factors {
  readonly lower: WideArray;
  readonly upper: WideArray;
  readonly pivots: WideArray;
}

/**
 * A factored chain. Sources are finite and not negative. A closed class with no leak gives the least solution: Infinity
 * where the chain collects a source for ever, and otherwise what it collects before it enters the class.
 */
export class ChainSolver {
  constructor(
    private readonly pattern: Pattern,
    private readonly factors: Factors,
    /** A rough count of the arithmetic that factoring took. A solve takes far less. */
    readonly operations: number,
    /** How many closed classes have no leak. */
    readonly closedClasses: number,
  ) {}

  solve(source: Float64Array): Float64Array {
    return this.substitute(WideArray.of(source), false).values();
  }

  solveAdjoint(source: Float64Array): Float64Array {
    return this.substitute(WideArray.of(source), true).values();
  }

  /** `solve`, from logs to logs, which have no floor or ceiling. */
  solveInLogs(logSource: Float64Array): Float64Array {
    return this.substitute(WideArray.ofLogs(logSource), false).logs();
  }

  solveAdjointInLogs(logSource: Float64Array): Float64Array {
    return this.substitute(WideArray.ofLogs(logSource), true).logs();
  }

  /** The log of the stationary law, up to a constant, of a chain with no leak and one closed class. */
  logStationary(): Float64Array {
    const ones = new Float64Array(this.pattern.order.length).fill(1);
    return this.substitute(WideArray.of(ones), true).logs(ENDLESS);
  }

  private substitute(source: WideArray, isAdjoint: boolean): WideArray {
    const { order, later } = this.pattern;
    const { starts, items } = later;
    const { lower, upper, pivots } = this.factors;
    const [forward, backward] = isAdjoint ? [upper, lower] : [lower, upper];
    for (let k = 0; k < order.length; k++) {
      const node = order[k];
      source.tidy(node);
      if (isAdjoint) source.divide(node, pivots, k);
      for (let p = starts[k]; p < starts[k + 1]; p++) source.addProduct(order[items[p]], forward, p, source, node);
    }
    for (let k = order.length - 1; k >= 0; k--) {
      const node = order[k];
      for (let p = starts[k]; p < starts[k + 1]; p++) source.addProduct(node, backward, p, source, order[items[p]]);
      source.tidy(node);
      if (!isAdjoint) source.divide(node, pivots, k);
    }
    return source;
  }
}

/** Adds row[k] times the entries `from` to `to` of `upper` to the row. Nearly all the time goes here. */
function addMultiple(row: WideArray, k: number, upper: WideArray, items: Int32Array, from: number, to: number): void {
  const { digits, exponents } = row;
  const { digits: upperDigits, exponents: upperExponents } = upper;
  const factor = digits[k];
  const shift = exponents[k];
  for (let p = from; p < to; p++) {
    const j = items[p];
    const exponent = shift + upperExponents[p];
    if (exponents[j] === exponent) digits[j] += factor * upperDigits[p];
    else row.add(j, factor * upperDigits[p], exponent);
  }
}

/** A Markov chain in continuous time, given by its rates. Any sparse pattern will do, in any numbering. */
export class RateChain {
  private readonly from: number[] = [];
  private readonly to: number[] = [];
  private readonly rates: number[] = [];
  private pattern: Pattern | undefined;

  constructor(readonly nodes: number) {}

  /** Rates accumulate, and a jump to the same node is ignored. */
  add(from: number, to: number, rate: number): void {
    if (from === to || rate === 0) return;
    this.from.push(from);
    this.to.push(to);
    this.rates.push(rate);
    this.pattern = undefined;
  }

  /** `leak` is the rate of killing at each node. It may be called again with another. */
  *factor(leak: Float64Array): Sliced<ChainSolver> {
    const pattern = (this.pattern ??= yield* this.analyse());
    const { order, turn, jumps, later, earlier } = pattern;
    const { starts, items } = later;
    const rates = WideArray.of(Float64Array.from(this.rates));
    const [lower, upper] = [0, 1].map(() => new WideArray(items.length));
    const [row, pivots] = [0, 1].map(() => new WideArray(this.nodes));
    const leaks = WideArray.of(Float64Array.from(order, (node) => leak[node]));
    const next = starts.slice();
    const eliminate = (i: number): number => {
      let operations = 0;
      for (let q = jumps.starts[i]; q < jumps.starts[i + 1]; q++) {
        const jump = jumps.items[q];
        row.add(turn[this.to[jump]], rates.digits[jump], rates.exponents[jump]);
      }
      for (let q = earlier.starts[i]; q < earlier.starts[i + 1]; q++) {
        const k = earlier.items[q];
        const place = next[k]++;
        if (row.digits[k] === 0) continue;
        row.tidy(k);
        row.divide(k, pivots, k);
        lower.set(place, row.digits[k], row.exponents[k]);
        leaks.addProduct(i, row, k, leaks, k);
        addMultiple(row, k, upper, items, starts[k], starts[k + 1]);
        row.set(k, 0, 0);
        operations += 2 * (starts[k + 1] - starts[k]) + 20;
      }
      row.set(i, 0, 0);
      leaks.tidy(i);
      pivots.add(i, leaks.digits[i], leaks.exponents[i]);
      for (let p = starts[i]; p < starts[i + 1]; p++) {
        const j = items[p];
        upper.set(p, row.digits[j], row.exponents[j]);
        pivots.add(i, upper.digits[p], upper.exponents[p]);
        row.set(j, 0, 0);
      }
      pivots.tidy(i);
      return operations;
    };
    let [operations, paused, closedClasses] = [0, 0, 0];
    for (let i = 0; i < this.nodes; i++) {
      operations += eliminate(i);
      if (pivots.digits[i] === 0) {
        // The last node of a closed class. It leaks at an infinitesimal rate.
        for (const wide of [pivots, leaks]) wide.set(i, 1, -ENDLESS);
        closedClasses++;
      }
      if (operations < paused + OPERATIONS_PER_SLICE) continue;
      paused = operations;
      yield;
    }
    return new ChainSolver(pattern, { lower, upper, pivots }, operations, closedClasses);
  }

  private *analyse(): Sliced<Pattern> {
    const { nodes, from, to } = this;
    const turn = new Int32Array(nodes).map((_, node) => node);
    const graph = (): Lists =>
      listsOf(nodes, (put) => {
        for (let jump = 0; jump < from.length; jump++) {
          put(turn[from[jump]], turn[to[jump]]);
          put(turn[to[jump]], turn[from[jump]]);
        }
      });
    const order = dissect(graph());
    order.forEach((node, k) => (turn[node] = k));
    yield;
    const later = filled(graph());
    const earlier = listsOf(nodes, (put) => {
      for (let k = 0; k < nodes; k++)
        for (let p = later.starts[k]; p < later.starts[k + 1]; p++) put(later.items[p], k);
    });
    const jumps = listsOf(nodes, (put) => from.forEach((node, jump) => put(turn[node], jump)));
    return { order, turn, jumps, later, earlier };
  }
}
