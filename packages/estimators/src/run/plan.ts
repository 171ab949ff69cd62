import { version } from "../../package.json";
import { recorded } from "../contract/checks.js";
import type { Job } from "../contract/job.js";
import type { OpenPlan } from "../contract/plan.js";
import type { Warning } from "../contract/result.js";
import type { Cost, MeanSampler } from "../contract/sampler.js";
import type { Question } from "../contract/question.js";
import type { Session } from "../runtime/session.js";
import { streamOf } from "../runtime/streams.js";
import { controlName } from "../sampling/controls.js";
import type { Batch, Draft, Estimator } from "./estimator.js";

/** A job of the final run. */
export function finalJob(
  { setup, seed }: Pick<Job, "setup" | "seed">,
  { sizes, stream, first }: Omit<Batch, "tally">,
): Job {
  return { ...sizes, setup, seed, stream: streamOf("final", stream), first };
}

/** Warnings of a plan that no final run can clear. */
const REJECTING = new Set(["bias-unresolved", "law-collapsed", "unstable-limit", "infinite", "audit-failed"]);
/** Those of a plan for paths that stop, which leave it with no run. */
const UNANSWERED = new Set(["never-stops", "slow-trap", "unsettled", "poor-score", "no-hits", "diverged"]);
export const isRejecting = ({ code }: Warning): boolean => REJECTING.has(code) || UNANSWERED.has(code);
export const isHeavyTail = ({ code }: Warning): boolean => code === "heavy-tail";

type Sized = Pick<Draft, "setup" | "levels" | "sizes">;

/** That of a draft's first round. */
export function costOf(sampler: MeanSampler, { setup, levels, sizes }: Sized, seed: string): Cost {
  const costs = (levels ?? (sizes ? [sizes] : [])).map((each) =>
    sampler.cost(finalJob({ setup, seed }, { sizes: each, stream: 0, first: 0 })),
  );
  return costs.reduce((sum, cost) => ({ work: sum.work + cost.work, operations: sum.operations + cost.operations }), {
    work: 0,
    operations: 0,
  });
}

export async function makePlan(
  estimator: Estimator,
  question: Question,
  session: Session,
  started: number,
): Promise<OpenPlan> {
  const { seed, target, fixed, options } = question;
  session.report();
  const { setup, levels, exact, pilot, instantons, examples, inquiry, sampler, ...draft } = await estimator.plan(
    question,
    session,
  );
  const { work: plannedWork, operations } = costOf(
    sampler ?? estimator.sampler,
    { setup, levels, sizes: draft.sizes },
    seed,
  );
  return {
    format: 1,
    version,
    ...draft,
    control: controlName(setup),
    scheme: setup.scheme ?? "euler",
    seed,
    plannedWork,
    plannedSeconds: session.operations > 0 ? session.secondsFor(operations) : null,
    work: session.work,
    seconds: (performance.now() - started) / 1000,
    internal: {
      setup,
      target,
      fixed,
      options: recorded(options, question),
      levels,
      exact,
      operations,
      pilotOperations: session.backend.operationsOn(setup),
      pilot,
      instantons,
      examples,
      inquiry,
    },
  };
}
