// A heavy tail may be too rare for any pilot, and show only in the run. Where the control was ours to choose, the run
// then gives way to a new plan, whose fits and pilots have draws of their own.
import { LEARNED } from "@girsanov/controls/internal";
import { refuse } from "../contract/checks.js";
import type { OpenPlan } from "../contract/plan.js";
import type { Result } from "../contract/result.js";
import type { EstimateOptions } from "../contract/run-options.js";
import { answerPlan, withSamples } from "../questions/run.js";
import { isHeavyTail, makePlan } from "../run/plan.js";
import type { Session } from "../runtime/session.js";
import { wantedControl } from "../sampling/controls.js";
import { methodNamed, pose } from "./methods.js";

const MOST_ATTEMPTS = 3;
/** Two intervals that both hold may lie this far apart. */
const LOG10_SLACK = 0.02;
/** 2⁶⁴ over the golden ratio, so that an attempt's seed is none that a user would pick. */
const SEED_STRIDE = 0x9e3779b97f4a7c15n;

function mayReplace({ internal: { setup, options } }: OpenPlan): boolean {
  const wanted = wantedControl(setup, options.control);
  const isOurs = setup.control !== undefined && (wanted === "auto" || wanted === LEARNED);
  return isOurs && setup.problem !== undefined && options.samples === undefined;
}

async function planAgain(session: Session, rejected: OpenPlan, { work, seconds }: Result): Promise<OpenPlan> {
  const { setup, options } = rejected.internal;
  const [before, started] = [session.work, performance.now() - 1000 * (seconds.setup + seconds.sampling)];
  const seed = String(BigInt.asUintN(64, BigInt(rejected.seed) + SEED_STRIDE));
  const question = { ...pose(setup.problem!.file, { ...options, seed }), isWary: true };
  const plan = await makePlan(methodNamed(options.method), question, session, started);
  const note = `A run with the control ${rejected.control} showed a heavy tail, so it was set aside and planned anew.`;
  return {
    ...plan,
    work: work + session.work - before,
    choices: [note, ...plan.choices],
    internal: { ...plan.internal, options },
  };
}

/** Whether the rejected run found clearly more. Its tail may then hold a part of the answer that the later one lacks. */
function foundMore({ log10Interval: before }: Result, { log10Interval: after }: Result): boolean {
  return (before?.[0] ?? -Infinity) > (after?.[1] ?? Infinity) + LOG10_SLACK;
}

/** Runs the plan, and then any that must take its place. */
export async function runToEnd(session: Session, first: OpenPlan, options: EstimateOptions): Promise<Result> {
  if (options.onSamples && !first.internal.setup.problem)
    refuse(
      "onSamples",
      "weighted samples need a model of formulas",
      "use `simulate` with a control, for a model of functions",
    );
  const rejected: Result[] = [];
  for (let plan = first; ;) {
    const isReplaceable = rejected.length + 1 < MOST_ATTEMPTS && mayReplace(plan);
    const result = await answerPlan(methodNamed(plan.method), session, plan, options, isReplaceable);
    const larger = rejected.find((earlier) => foundMore(earlier, result));
    if (larger) return { ...larger, work: result.work, seconds: result.seconds };
    if (!isReplaceable || !plan.sizes || session.stopped || !result.warnings.some(isHeavyTail))
      return withSamples(session, plan, result, options);
    rejected.push(result);
    plan = await planAgain(session, plan, result);
    if (!plan.sizes) return { ...result, work: plan.work };
    options.onPlan?.(plan);
  }
}
