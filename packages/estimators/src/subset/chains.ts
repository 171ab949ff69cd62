// A path is a function of its standard normal draws z. The move z′ = √(1 − ρ²)·z + ρ·ξ, with fresh normals ξ, keeps
// their law, and so keeps the law of z given S(z) > level if it is accepted only there: Au and Beck (2001), with the
// preconditioned Crank–Nicolson proposal. All of a chain's states are used, as in Dau and Chopin (2022).

import { type Key, uniformAt } from "@girsanov/rng";
import type { Fault, Observations, SampleCompanion, Sliced } from "@girsanov/sde";
import { NormalSource, type Paths, type PathSimulator } from "@girsanov/sde/internal";

/** The states of each chain. So one path in this many passes a level and starts a chain. */
export const CHAIN_LENGTH = 4;

/** A simulator on supplied normals, with the scores that it climbs. */
export interface Scored {
  readonly simulator: PathSimulator;
  readonly scores: number;
  /** How many observables a path has, with the further ones. */
  readonly observables: number;
  /** Takes paths at step 0 to the horizon, and gives the scores of these numbers. */
  readonly read: (paths: Paths, steps: number, wanted: readonly number[]) => Sliced<Float64Array[]>;
}

export interface ChainOptions extends SampleCompanion {
  readonly key: Key;
  readonly firstReplica: number;
  /** They run side by side, and share no draw. */
  readonly replicas: number;
  /** In each replica. */
  readonly chains: number;
  readonly companions?: readonly SampleCompanion[];
  readonly onFault?: (fault: Fault) => void;
}

const NONE: readonly never[] = [];
const WORD_COUNT = 2 ** 32;
let source: NormalSource | undefined;

/** The states of Markov chains on one level. State `i` of a replica is a row: its normals, scores and observables. */
export class Chains {
  /** The states of one replica. */
  readonly size: number;
  readonly dimension: number;
  /** Whether a path of the replica has turned NaN or infinite, for each member. */
  readonly diverged: Uint8Array[];
  /** Those of the latest paths that were simulated, for each member. */
  probes: Observations["probes"][] = [];
  /** The scores that new paths are given. The others mean nothing. */
  wanted: readonly number[];
  private readonly lanes: number;
  private readonly width: number;
  private readonly rows: Float64Array;
  private readonly normals: Float64Array[][];

  constructor(
    private readonly scored: Scored,
    private readonly options: ChainOptions,
  ) {
    const { replicas, chains, steps, companions = [] } = options;
    this.wanted = Array.from({ length: scored.scores }, (_, score) => score);
    this.size = CHAIN_LENGTH * chains;
    this.dimension = scored.simulator.dimension(steps);
    this.lanes = replicas * chains;
    this.width = this.dimension + scored.scores + 2 * (1 + companions.length) * scored.observables;
    this.rows = new Float64Array(CHAIN_LENGTH * this.lanes * this.width);
    this.diverged = [options, ...companions].map(() => new Uint8Array(replicas));
    this.normals = Array.from({ length: CHAIN_LENGTH }, (_, place) =>
      Array.from({ length: this.lanes }, (_, lane) => {
        const start = (place * this.lanes + lane) * this.width;
        return this.rows.subarray(start, start + this.dimension);
      }),
    );
  }

  /** −Infinity for a path that diverged. */
  score(replica: number, state: number, score: number): number {
    return this.rows[this.rowOf(replica, state) + this.dimension + score];
  }

  /** log|observable|. The channels are the path's own observables, and then those of each companion. */
  log(replica: number, state: number, channel = 0): number {
    return this.rows[this.rowOf(replica, state) + this.dimension + this.scored.scores + 2 * channel];
  }

  sign(replica: number, state: number, channel = 0): number {
    return this.rows[this.rowOf(replica, state) + this.dimension + this.scored.scores + 2 * channel + 1];
  }

  normalsOf(replica: number, state: number): Float64Array {
    const start = this.rowOf(replica, state);
    return this.rows.slice(start, start + this.dimension);
  }

  /** Fills every state with an independent path. Calls with different `level` numbers share no draw. */
  *draw(level: number): Sliced<void> {
    for (let place = 0; place < CHAIN_LENGTH; place++) yield* this.propose(level, place, 1);
  }

  /**
   * Picks the next chains' starts among the states above the threshold, by systematic resampling. Gives them, and how
   * many states each replica had there. One that had none gets any, since its estimate from here on is zero.
   */
  select(level: number, score: number, threshold: number): { starts: Float64Array; passed: number[] } {
    const { key, firstReplica, replicas, chains } = this.options;
    const { rows, width } = this;
    const starts = new Float64Array(this.lanes * width);
    const passed = Array.from({ length: replicas }, (_, replica) => {
      const above: number[] = [];
      for (let state = 0; state < this.size; state++)
        if (this.score(replica, state, score) > threshold) above.push(state);
      const offset = uniformAt(key, { sample: firstReplica + replica + level * WORD_COUNT, particle: WORD_COUNT - 1 });
      for (let chain = 0; chain < chains; chain++) {
        const row = this.rowOf(replica, above[Math.floor(((chain + offset) * above.length) / chains)] ?? 0);
        const to = (replica * chains + chain) * width;
        for (let i = 0; i < width; i++) starts[to + i] = rows[row + i];
      }
      return above.length;
    });
    return { starts, passed };
  }

  /** Runs the chains from these starts, above the threshold, with the step ρ. Gives the part of the moves accepted. */
  *run(level: number, starts: Float64Array, score: number, threshold: number, step: number): Sliced<number> {
    let accepted = 0;
    this.rows.set(starts);
    for (let place = 1; place < CHAIN_LENGTH; place++) {
      yield* this.propose(level, place, step);
      accepted += this.accept(place, score, threshold);
    }
    return accepted / ((CHAIN_LENGTH - 1) * this.lanes);
  }

  /** A chain's states lie together, so that resampling spreads its starts over the chains. */
  private rowOf(replica: number, state: number): number {
    const place = state % CHAIN_LENGTH;
    const chain = (state - place) / CHAIN_LENGTH;
    return (place * this.lanes + replica * this.options.chains + chain) * this.width;
  }

  /** Moves each chain's state before `place` into it, and simulates those paths. */
  private *propose(level: number, place: number, step: number): Sliced<void> {
    const { steps, law, companions, onFault } = this.options;
    this.move(level, place, step);
    const paths = yield* this.scored.simulator.paths({ steps, law, onFault, normals: this.normals[place] }, companions);
    try {
      const scores = yield* this.scored.read(paths, steps, this.wanted);
      this.store(
        place,
        scores,
        this.diverged.map((_, member) => paths.observe(member)),
      );
    } finally {
      paths.release();
    }
  }

  // The loops stand outside the generators, where they run several times as fast.

  private move(level: number, place: number, step: number): void {
    const { rows, lanes, width, dimension } = this;
    const { key, firstReplica, replicas, chains } = this.options;
    const keep = Math.sqrt(1 - step * step);
    const back = place > 0 ? lanes * width : 0;
    for (let replica = 0; replica < replicas; replica++) {
      const address = [firstReplica + replica, CHAIN_LENGTH * level + place] as const;
      const fresh = (source ??= new NormalSource()).draw(key, address, chains * dimension);
      for (let chain = 0, from = 0; chain < chains; chain++) {
        const row = (place * lanes + replica * chains + chain) * width;
        for (let at = row; at < row + dimension; at++) rows[at] = keep * rows[at - back] + step * fresh[from++];
      }
    }
  }

  private store(place: number, scores: readonly Float64Array[], observed: readonly Observations[]): void {
    const { rows, lanes, width, dimension, wanted } = this;
    this.probes = observed.map(({ probes }) => probes);
    for (let lane = 0; lane < lanes; lane++) {
      let at = (place * lanes + lane) * width + dimension;
      const isSound = observed[0].log[lane] < Infinity;
      for (let k = 0; k < scores.length; k++)
        rows[at + wanted[k]] = isSound && scores[k][lane] > -Infinity ? scores[k][lane] : -Infinity;
      at += this.scored.scores;
      for (let member = 0; member < observed.length; member++) {
        const log = observed[member].log[lane];
        if (!(log < Infinity)) this.diverged[member][Math.floor(lane / this.options.chains)] = 1;
        rows[at++] = log < Infinity ? log : -Infinity;
        rows[at++] = observed[member].sign[lane];
        for (const further of observed[member].further ?? NONE) {
          rows[at++] = further.log[lane];
          rows[at++] = further.sign[lane];
        }
      }
    }
  }

  /** Puts the chains whose move fell below the threshold back where they were, and counts the others. */
  private accept(place: number, score: number, threshold: number): number {
    const { rows, lanes, width, dimension } = this;
    let accepted = 0;
    for (let row = place * lanes * width; row < (place + 1) * lanes * width; row += width) {
      if (rows[row + dimension + score] > threshold) accepted++;
      else rows.copyWithin(row, row - lanes * width, row - lanes * width + width);
    }
    return accepted;
  }
}

/** A number for each level of each score, so that no two share a draw. */
export const levelNumber = (score: number, level: number): number => 4096 * score + level;

/** 128 MB, for the states of all the chains that run together. */
const MOST_NUMBERS = 2 ** 24;

/** As many chains as fit in memory, up to those that are wanted. */
export function fittingChains(wanted: number, dimension: number): number {
  return Math.max(2, Math.min(wanted, Math.floor(MOST_NUMBERS / (CHAIN_LENGTH * dimension))));
}
