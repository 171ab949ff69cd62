import type { Key } from "@girsanov/rng";
import type { Observations } from "./engine.js";
import type { Fault } from "./fault.js";
import type { Law } from "./law.js";
import type { Sliced } from "./sliced.js";

/**
 * Samples that advance together, and can pause at any step to be read or copied. Member 0 is the samples themselves,
 * and member k their k-th companion, which is read at the last time of its own grid. Arrays are the caller's to keep.
 */
export interface Paths {
  readonly step: number;
  /** Paths whose advance is abandoned halfway can only be released. */
  advance(toStep: number): Sliced<void>;
  /** One of the simulator's outputs, by sample. Like the observable, it is read at a system's first particle. */
  read(output: number, member?: number): Float64Array;
  /** The same by sample, then particle. */
  readParticles(output: number, member?: number): Float64Array;
  /** By sample, then particle, then state. */
  states(member?: number): Float64Array;
  /** Each sample's log likelihood ratio so far. */
  logWeights(): Float64Array;
  /** The observable. It needs the paths at the horizon. */
  observe(member?: number): Observations;
  /**
   * Sample i becomes a copy of sample `parents[i]`, or stays as it is where that is −1. A copy has all of its parent's
   * values, with its weight and companions, and goes on with the noise of place i. Only those that change cost time.
   * Parents may be among other paths on the same grids, such as fresh starts, and at another step if the dynamics do
   * not depend on time.
   */
  select(parents: ArrayLike<number>, among?: Paths): void;
  /** Frees their memory. */
  release(): void;
}

/** Paths draw their noise under a key, or are a function of standard normals that the caller supplies. */
export type PathOptions = { readonly steps: number; readonly law?: Law; readonly onFault?: (fault: Fault) => void } & (
  | { readonly key: Key; readonly firstSample?: number; readonly samples: number }
  | {
      /**
       * For each sample, `dimension(steps)` numbers, which are read when their step comes: the initial draws, one that
       * picks a mixture's component, and then for each step the noises and one for each flag's bridge. Each of these
       * has an entry for every particle, and the first particle's serves for what is common.
       */
      readonly normals: readonly ArrayLike<number>[];
    }
);
