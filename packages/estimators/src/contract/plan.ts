import type { Instanton, Prediction, Route, SubsolutionDefect } from "@girsanov/controls";
import type { InquiryPlan } from "./inquiry.js";
import type { Level, Sizes } from "./job.js";
import type { PlanOptions } from "./plan-options.js";
import type { Question, Target } from "./question.js";
import type { Audit, Diagnostics, Warning } from "./result.js";
import type { Setup } from "./setup.js";
import type { Totals } from "./sums.js";

/** Everything that decides a run's digits. For a problem of formulas it is plain data, which survives JSON. */
export interface Plan {
  readonly format: 1;
  /** Of girsanov. Only that version runs the plan. */
  readonly version: string;
  /** Whether a signal or the time limit cut planning short, so that what is here is not the final choice. */
  readonly stopped: boolean;
  /** What planning was doing then, such as "building the control pde". */
  readonly stoppedWhile?: string;
  readonly method: string;
  readonly control: string;
  readonly scheme: string;
  readonly seed: string;
  /** The sizes of the run's first round; `null` if the pilots showed that a run would be of no use, or were stopped. */
  readonly sizes: Sizes | null;
  /** The particle-steps of that round, and its time at the pilots' pace, if there were any. */
  readonly plannedWork: number;
  readonly plannedSeconds: number | null;
  /** Bounds on the bias at those sizes, over E|observable|; `null` where there is none, or it was not estimated. */
  readonly bias: { readonly step: number | null; readonly law: number | null };
  readonly prediction?: Prediction;
  readonly rate?: number;
  readonly routes?: readonly Route[];
  readonly diagnostics?: Pick<Diagnostics, "optimalityGap" | "hjbResidual">;
  readonly audit?: Audit;
  /** How far the problem's `guide` is from a subsolution. Only `plan()` measures it. */
  readonly guideDefect?: SubsolutionDefect;
  readonly choices: readonly string[];
  readonly warnings: readonly Warning[];
  /** Particle-steps and seconds that planning took. */
  readonly work: number;
  readonly seconds: number;
  /** What `run` needs. Keep it with the plan; its contents may change between releases. */
  readonly internal: unknown;
}

/** A few paths that reached the event with no control, for a report to draw. */
export interface Examples {
  readonly steps: number;
  /** `isMissed` says that the first control's samples would not have seen its like. */
  readonly paths: readonly { readonly normals: readonly number[]; readonly isMissed: boolean }[];
}

/** A plan with its insides. Checkpoints store them as they are, so they are a part of the checkpoint's format. */
export interface OpenPlan extends Plan {
  readonly internal: {
    readonly setup: Setup;
    readonly target: Target;
    readonly fixed: Question["fixed"];
    readonly options: PlanOptions;
    readonly levels?: readonly Level[];
    /** The answer, if it is decided at time 0. */
    readonly exact?: number;
    /** Those of the planned samples. */
    readonly operations: number;
    /** Those of the pilots of this setup. */
    readonly pilotOperations: number;
    readonly instantons?: readonly Instanton[];
    readonly examples?: Examples;
    readonly inquiry?: InquiryPlan;
    /** What to report until the run has something better. */
    readonly pilot?: { readonly sizes: Sizes; readonly totals: Totals; readonly lawBias?: number };
  };
}

/** What a plan tells the user. */
export interface Notes {
  readonly choices: string[];
  readonly warnings: Warning[];
}
