// How a question of several means is sampled. Checkpoints store this with the plan.
import type { Prediction } from "@girsanov/controls";
import type { Level } from "./job.js";
import type { Warning } from "./result.js";
import type { Setup } from "./setup.js";

/** A way to sample that was planned for one observable, and serves the readings that this one covers. */
export interface Cover {
  /** Its problem has only what that observable needs. */
  readonly setup: Setup;
  /** None where planning found no run. */
  readonly levels: readonly Level[];
  /** The relative variance of a pilot's samples. */
  readonly variance: number;
  /** What the whole problem's formulas ask of the grid. */
  readonly stepping: Stepping;
  readonly prediction?: Prediction;
  /** Why none of its readings can be trusted, and why those cannot that it was not planned for. */
  readonly doubts: readonly Warning[];
  readonly doubtsOfOthers: readonly Warning[];
  /** For a quantile, the lowest threshold that it serves. */
  readonly from?: number;
}

export interface Stepping {
  readonly order: number;
  readonly gridUnit: number;
  readonly smoothed?: boolean;
}

/** Rising thresholds around a quantile, for its formula times its side. */
export interface Ladder {
  readonly rungs: readonly number[];
  /** Four of them, beyond which the means are read too. The quantile should lie between the middle two. */
  readonly splits: readonly number[];
  /** Whether the formula takes the quantile's very value with a chance above zero. */
  readonly isAtom: boolean;
}

export interface InquiryPlan {
  readonly covers: readonly Cover[];
  /** Without a quantile, the number of each reading's cover, or −1 for one that is decided at time 0. */
  readonly served?: readonly number[];
  readonly ladder?: Ladder;
}
