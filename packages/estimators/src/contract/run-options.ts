import type { Executor } from "./executor.js";
import type { PlanOptions, SourceOptions } from "./plan-options.js";
import type { Plan } from "./plan.js";
import type { Warning } from "./result.js";

export interface Progress {
  /** Pilots and controls come first. Only `sampling` has the fields after `work`. */
  readonly phase: "planning" | "sampling";
  /** What planning is doing, such as "building the control pde". The words may change. */
  readonly activity?: string;
  /** Particle-steps so far. */
  readonly work: number;
  /** The part of the planned samples that is done. It falls back if more turn out to be needed. */
  readonly fraction?: number;
  readonly secondsLeft?: number;
  readonly log10?: number | null;
  readonly sign?: 1 | -1;
  readonly relativeError?: number | null;
}

/** A table with a row for each sample. The mean over rows of any column times exp(`logWeight`) estimates its expectation. */
export interface WeightedSamples {
  /** The final states, then `observable`, any named formulas, `given` if the problem has it, and `logWeight`. */
  readonly names: readonly string[];
  readonly columns: readonly Float64Array[];
}

/** How a computation runs. None of this changes a digit of its result, unless it stops it. */
export interface RunOptions {
  /** Default: all cores. */
  readonly threads?: number;
  /** `auto`, `wasm` or `native`. `auto` compiles native code for a run that is long enough, if it can. */
  readonly backend?: string;
  /** Runs the chunks instead of threads. */
  readonly executor?: Executor;
  /** Stop after this many seconds, and report what is known. */
  readonly maxTime?: number;
  /** Stops in the same way. */
  readonly signal?: AbortSignal;
  readonly onProgress?: (progress: Progress) => void;
  /** Gets up to 100,000 samples, drawn after the run in the same way. It is not called if there was no run. */
  readonly onSamples?: (samples: WeightedSamples) => void;
  /** Adds `details` to the result, for a report. */
  readonly details?: boolean;
  /** Is told, as soon as it is known, that the run will take minutes or more, or that a checkpoint was not saved. */
  readonly onNotice?: (notice: Warning) => void;
}

/** Where a checkpoint is kept, if not in a file. */
export interface CheckpointStore {
  /** `null` or `undefined` if nothing is stored yet. */
  read(): string | null | undefined;
  /** Replaces the text whole, or not at all. */
  write(text: string): void;
}

export interface EstimateOptions extends PlanOptions, RunOptions, SourceOptions {
  /** A file's path, or a store. Progress is saved there, and a run that finds some resumes it, to the same bits. */
  readonly checkpoint?: string | CheckpointStore;
  /** Gets the plan before the long run starts. It is not called if planning is stopped. */
  readonly onPlan?: (plan: Plan) => void;
}
