import type { ProblemFile } from "@girsanov/model";
import type { FunctionModel } from "@girsanov/sde";
import type { PlanOptions } from "./plan-options.js";
import type { Warning } from "./result.js";
import type { Setup } from "./setup.js";

/** A problem file's text or bytes, the same as an object, or a model of plain functions. */
export type ProblemSource = string | Uint8Array | ProblemFile | FunctionModel;

/** When to stop sampling. */
export interface Target {
  readonly tol: number;
  readonly absTol: number;
  readonly confidence: number;
}

export const DEFAULT_TARGET: Target = { tol: 0.05, absTol: 0, confidence: 0.95 };

/** A problem and its options, read and checked against each other. */
export interface Question {
  /** With no control. */
  readonly setup: Setup;
  readonly seed: string;
  readonly target: Target;
  readonly options: PlanOptions;
  /** Whether an earlier plan's run was rejected for its tail, so that the first control is not to be trusted. */
  readonly isWary?: boolean;
  /** The highest order of the step's bias that the pilots may conclude. */
  readonly order: number;
  /** Whether paths on two grids hardly converge to each other, although their laws do, as where the noise jumps. */
  readonly pairsPart: boolean;
  /** A free grid has a multiple of this many steps. */
  readonly gridUnit: number;
  /** On fewer steps, coupled grids could agree although none of them resolves the problem. */
  readonly leastSteps: number;
  /** The sizes that the user fixed. */
  readonly fixed: Pick<PlanOptions, "steps" | "lawSteps" | "samples" | "laws" | "lawParticles"> & {
    /** The step's length, for paths that stop. */
    readonly step?: number;
  };
  readonly choices: readonly string[];
  readonly warnings: readonly Warning[];
}
