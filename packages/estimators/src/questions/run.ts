import type { Cover, InquiryPlan } from "../contract/inquiry.js";
import type { OpenPlan } from "../contract/plan.js";
import type { Result, Warning } from "../contract/result.js";
import type { RunOptions } from "../contract/run-options.js";
import type { Estimator } from "../run/estimator.js";
import { runPlan } from "../run/run.js";
import type { Session } from "../runtime/session.js";
import { questionOf } from "../setup/question.js";
import { InquiryRun } from "./answer.js";
import { Stage } from "./measure/series.js";
import type { FormulaSetup } from "./measure/setups.js";
import { namesOf } from "./parameters.js";
import { weightedSamples } from "./samples.js";
import { withSensitivities } from "./sensitivity.js";

const PARTIAL: Warning = {
  code: "samples-partial",
  message:
    "The weighted samples are the paths that stopped while the replicas ran. Most paths stop later, and are left out.",
};
const NO_SAMPLES: Warning = {
  code: "not-saved",
  message: "There are no weighted samples, since the run was stopped or had none.",
};

/** The plan's own way to sample, as a cover. */
function coverOf({ sizes, internal: { setup, levels, options } }: OpenPlan, { relativeSd }: Result): Cover {
  const { problem, complete, smoothed } = setup as FormulaSetup;
  const { order, gridUnit } = setup.ensemble ? { order: 1, gridUnit: 1 } : questionOf({ problem, complete }, options);
  const variance = (relativeSd ?? 0) * (relativeSd ?? 0);
  return {
    setup,
    levels: levels ?? [sizes!],
    variance,
    stepping: { order, gridUnit, smoothed },
    doubts: [],
    doubtsOfOthers: [],
  };
}

/** Runs the plan for all that its problem and its options ask. `isReplaceable` is as for `runPlan`. */
export async function answerPlan(
  method: Estimator,
  session: Session,
  plan: OpenPlan,
  options: RunOptions,
  isReplaceable: boolean,
): Promise<Result> {
  const before = session.operations;
  const run = plan.internal.inquiry && new InquiryRun(session, plan);
  const result = await (run ? run.finish(options) : runPlan(method, session, plan, options, isReplaceable));
  const isTrusted = result.status === "converged" || result.status === "completed";
  if (!isTrusted || result.log10 === null || namesOf(plan.internal.options).length === 0) return result;
  const inquiry: InquiryPlan =
    run?.inquiry ?? (plan.sizes ? { covers: [coverOf(plan, result)], served: [0] } : { covers: [], served: [-1] });
  return withSensitivities(session, plan, inquiry, result, session.operations - before);
}

/** Hands the caller samples like those of the result, which gets a warning if they fall short. */
export async function withSamples(
  session: Session,
  plan: OpenPlan,
  result: Result,
  { onSamples }: RunOptions,
): Promise<Result> {
  if (!onSamples) return result;
  const { setup, inquiry } = plan.internal;
  const stage = new Stage(session, { ...plan.internal, seed: plan.seed }, "samples");
  const cover = inquiry?.covers.find((each) => JSON.stringify(each.setup) === JSON.stringify(setup));
  const isRun = plan.sizes !== null && result.steps > 0;
  const samples = isRun
    ? await session.computeOrStop(weightedSamples(stage, cover ?? coverOf(plan, result), result))
    : undefined;
  if (samples) onSamples(samples);
  const warning = !samples
    ? NO_SAMPLES
    : setup.ensemble?.tail === "exponential" && (result.exitRate ?? inquiry)
      ? PARTIAL
      : undefined;
  return warning ? { ...result, warnings: [...result.warnings, warning] } : result;
}
