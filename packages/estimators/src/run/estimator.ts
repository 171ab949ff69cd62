import type { Level, Sizes } from "../contract/job.js";
import type { PlanOptions } from "../contract/plan-options.js";
import type { Notes, OpenPlan, Plan } from "../contract/plan.js";
import type { Question } from "../contract/question.js";
import type { LevelTable, Result } from "../contract/result.js";
import type { MeanSampler } from "../contract/sampler.js";
import type { Setup } from "../contract/setup.js";
import type { Totals } from "../contract/sums.js";
import type { Assessment } from "../diagnostics/assessment.js";
import type { Session } from "../runtime/session.js";
import type { Candidate } from "../sampling/controls.js";
import type { Statistics } from "../statistics/totals.js";

/** What a method's planning decided. `makePlan` adds what all plans share. */
export interface Draft
  extends
    Candidate,
    Notes,
    Pick<Plan, "method" | "stopped" | "stoppedWhile" | "sizes" | "bias" | "audit">,
    Pick<OpenPlan["internal"], "levels" | "exact" | "pilot" | "examples" | "inquiry"> {
  /** That of the final run, where the method has handed the question to another. */
  readonly sampler?: MeanSampler;
}

/** More samples for one level. Those of one stream must follow on from each other. */
export interface Batch {
  readonly sizes: Level;
  readonly stream: number;
  readonly first: number;
  /** The level's totals, which the run replaces as chunks come in. */
  readonly tally: { totals: Totals };
}

/** What a final run samples in each of its rounds, and what that shows. */
export interface Rounds {
  readonly sizes: Sizes;
  readonly bias: OpenPlan["bias"];
  first(): Batch[];
  /** Enough to divide the variance by this factor. */
  grow(factor: number): Batch[];
  /** Further levels, if the finest shows more bias than this error leaves room for. */
  deepen?(allowedError: number): Batch[];
  statistics(): Statistics;
  assess(): Assessment;
  table?(): LevelTable;
  /** What else the samples show. */
  extras?(): Pick<Result, "exitRate" | "audit">;
}

/**
 * A method, as `--method` names it. It decides what to sample. Threads, queues, checkpoints, stopping, progress, the
 * rounds up to the tolerance and the result are the same for all.
 */
export interface Estimator {
  readonly name: string;
  /** That of the final run. */
  readonly sampler: MeanSampler;
  /** Reads the options for this problem. Where the method cannot serve, it throws an `InputError` with the cure. */
  pose(setup: Setup, options: PlanOptions): Question;
  /** Its choices depend on the question and its samples alone, so that a checkpoint can replay them. */
  plan(question: Question, session: Session): Promise<Draft>;
  rounds(plan: OpenPlan, sizes: Sizes): Rounds;
}
