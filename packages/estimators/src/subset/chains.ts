// A path is a function of its standard normal draws z. The move z′ = √(1 − ρ²)·z + ρ·ξ, with fresh normals ξ, keeps
// their law, and so keeps the law of z given S(z) > level if it is accepted only there: Au and Beck (2001), with the
// preconditioned Crank–Nicolson proposal. All of a chain's states are used, as in Dau and Chopin (2022).

import { type Key, uniformAt } from "@girsanov/rng";
import type { Fault, Observations, SampleCompanion, Sliced } from "@girsanov/sde";
import { moveNormals, type Paths, type PathSimulator } from "@girsanov/sde/internal";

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

/** The first state of each chain. */
export type Starts = Readonly<Record<"rows" | "normals", Float64Array>>;

const NONE: readonly never[] = [];
const WORD_COUNT = 2 ** 32;

/** The states of Markov chains on one level. State `i` of a replica has its normals, and a row of scores and observables. */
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
  private readonly normals: Float64Array;
  /** For each place in a chain, each lane's normals. */
  private readonly views: Float64Array[][];

  constructor(
    private readonly scored: Scored,
    private readonly options: ChainOptions,
  ) {
    const { replicas, chains, steps, companions = [] } = options;
    this.wanted = Array.from({ length: scored.scores }, (_, score) => score);
    this.size = CHAIN_LENGTH * chains;
    this.dimension = scored.simulator.dimension(steps);
    this.lanes = replicas * chains;
    this.width = scored.scores + 2 * (1 + companions.length) * scored.observables;
    this.rows = new Float64Array(CHAIN_LENGTH * this.lanes * this.width);
    this.diverged = [options, ...companions].map(() => new Uint8Array(replicas));
    this.normals = new Float64Array(CHAIN_LENGTH * this.lanes * this.dimension);
    this.views = Array.from({ length: CHAIN_LENGTH }, (_, place) =>
      Array.from({ length: this.lanes }, (_, lane) => this.normalsFrom(place * this.lanes + lane, 1)),
    );
  }

  /** −Infinity for a path that diverged. */
  score(replica: number, state: number, score: number): number {
    return this.rows[this.rowOf(replica, state) * this.width + score];
  }

  /** log|observable|. The channels are the path's own observables, and then those of each companion. */
  log(replica: number, state: number, channel = 0): number {
    return this.rows[this.rowOf(replica, state) * this.width + this.scored.scores + 2 * channel];
  }

  sign(replica: number, state: number, channel = 0): number {
    return this.rows[this.rowOf(replica, state) * this.width + this.scored.scores + 2 * channel + 1];
  }

  normalsOf(replica: number, state: number): Float64Array {
    return this.normalsFrom(this.rowOf(replica, state), 1).slice();
  }

  /** Fills every state with an independent path. Calls with different `level` numbers share no draw. */
  *draw(level: number): Sliced<void> {
    for (let place = 0; place < CHAIN_LENGTH; place++) yield* this.propose(level, place, 1);
  }

  /**
   * Picks the next chains' starts among the states above the threshold, by systematic resampling. Gives them, and how
   * many states each replica had there. One that had none gets any, since its estimate from here on is zero.
   * Starts that have been run from may be given as `spare`, to be written over.
   */
  select(level: number, score: number, threshold: number, spare?: Starts): { starts: Starts; passed: number[] } {
    const { key, firstReplica, replicas, chains } = this.options;
    const { rows, lanes, views, width, dimension } = this;
    const starts = spare ?? { rows: new Float64Array(lanes * width), normals: new Float64Array(lanes * dimension) };
    const passed = Array.from({ length: replicas }, (_, replica) => {
      const above: number[] = [];
      for (let state = 0; state < this.size; state++)
        if (this.score(replica, state, score) > threshold) above.push(state);
      const offset = uniformAt(key, { sample: firstReplica + replica + level * WORD_COUNT, particle: WORD_COUNT - 1 });
      for (let chain = 0; chain < chains; chain++) {
        const row = this.rowOf(replica, above[Math.floor(((chain + offset) * above.length) / chains)] ?? 0);
        const lane = replica * chains + chain;
        for (let i = 0; i < width; i++) starts.rows[lane * width + i] = rows[row * width + i];
        starts.normals.set(views[Math.floor(row / lanes)][row % lanes], lane * dimension);
      }
      return above.length;
    });
    return { starts, passed };
  }

  /** Runs the chains from these starts, above the threshold, with the step ρ. Gives the part of the moves accepted. */
  *run(level: number, starts: Starts, score: number, threshold: number, step: number): Sliced<number> {
    let accepted = 0;
    this.rows.set(starts.rows);
    this.normals.set(starts.normals);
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
    return place * this.lanes + replica * this.options.chains + chain;
  }

  private normalsFrom(row: number, rows: number): Float64Array {
    return this.normals.subarray(row * this.dimension, (row + rows) * this.dimension);
  }

  /** Moves each chain's state before `place` into it, and simulates those paths. */
  private *propose(level: number, place: number, step: number): Sliced<void> {
    const { steps, law, companions, onFault } = this.options;
    this.move(level, place, step);
    const paths = yield* this.scored.simulator.paths({ steps, law, onFault, normals: this.views[place] }, companions);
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

  private move(level: number, place: number, step: number): void {
    const { key, firstReplica, replicas, chains } = this.options;
    for (let replica = 0; replica < replicas; replica++) {
      const [from, to] = [Math.max(place - 1, 0), place].map((at) => this.normalsFrom(this.rowOf(replica, at), chains));
      moveNormals(from, to, step, key, [firstReplica + replica, CHAIN_LENGTH * level + place]);
    }
  }

  // The loops stand outside the generators, where they run several times as fast.

  private store(place: number, scores: readonly Float64Array[], observed: readonly Observations[]): void {
    const { rows, lanes, width, wanted } = this;
    this.probes = observed.map(({ probes }) => probes);
    for (let lane = 0; lane < lanes; lane++) {
      let at = (place * lanes + lane) * width;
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
    const { rows, lanes, width, views } = this;
    let accepted = lanes;
    for (let lane = 0, at = place * lanes * width; lane < lanes; lane++, at += width) {
      if (rows[at + score] > threshold) continue;
      accepted--;
      for (let i = at; i < at + width; i++) rows[i] = rows[i - lanes * width];
      views[place][lane].set(views[place - 1][lane]);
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
