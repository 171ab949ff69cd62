import { subsolutionDefect } from "@girsanov/controls";
import { streamKey } from "@girsanov/rng";
import { checkOptions, ESTIMATE_CHECKS, refuse, RUN_CHECKS } from "../contract/checks.js";
import { openPlan } from "../contract/open-plan.js";
import type { OpenPlan, Plan } from "../contract/plan.js";
import type { ProblemSource } from "../contract/question.js";
import type { Result } from "../contract/result.js";
import type { EstimateOptions, RunOptions } from "../contract/run-options.js";
import { makePlan } from "../run/plan.js";
import { withCheckpoint } from "../runtime/checkpoint/checkpoint.js";
import type { Journal } from "../runtime/checkpoint/journal.js";
import { subjectOf } from "../runtime/checkpoint/subject.js";
import { letEventsThrough } from "../runtime/executors/slices.js";
import { Session } from "../runtime/session.js";
import { streamOf } from "../runtime/streams.js";
import { runToEnd } from "./attempts.js";
import { methodNamed, pose } from "./methods.js";

async function withPlan<T>(
  source: ProblemSource,
  options: EstimateOptions,
  use: (session: Session, plan: OpenPlan) => T | Promise<T>,
  journal?: Journal,
): Promise<T> {
  const started = performance.now();
  const question = pose(source, options);
  // Reading a large model takes a while, in which the time limit runs and a signal may have come.
  const maxTime = options.maxTime && Math.max(options.maxTime - (performance.now() - started) / 1000, 0);
  return Session.use({ ...options, maxTime, journal }, question.setup, async (session) => {
    await letEventsThrough();
    const kept = journal?.plan;
    const made = kept ?? (await makePlan(methodNamed(options.method), question, session, started));
    if (!kept && !session.stopped) journal?.keepPlan(made);
    if (!made.stopped) options.onPlan?.(made);
    return use(session, made);
  });
}

/** Builds the control and chooses the grid and the sizes by pilots, without the long run. Bad input throws an `InputError`. */
export async function plan(problem: ProblemSource, options: Omit<EstimateOptions, "checkpoint"> = {}): Promise<Plan> {
  checkOptions(options, ESTIMATE_CHECKS);
  if ((options as EstimateOptions).checkpoint !== undefined)
    refuse("checkpoint", "a plan alone has no checkpoint", "give it to `estimate`");
  return withPlan(problem, options, async (session, made) => {
    const { setup } = made.internal;
    if (!setup.problem?.guide || made.method === "ensemble") return made;
    const key = streamKey(BigInt(made.seed), streamOf("control", 1));
    const guideDefect = await session.computeOrStop(subsolutionDefect(setup.problem, { key }));
    return { ...made, guideDefect, stopped: made.stopped || guideDefect === undefined };
  });
}

/** Samples as the plan says. A plan gives the same bits with any threads or executor. One of another version is refused. */
export async function run(made: Plan, options: RunOptions = {}): Promise<Result> {
  checkOptions(options, RUN_CHECKS);
  const open = openPlan(made);
  return Session.use(options, open.internal.setup, (session) => runToEnd(session, open, options));
}

/** For options that have been checked. */
export function estimateWith(problem: ProblemSource, options: EstimateOptions, journal?: Journal): Promise<Result> {
  return withPlan(problem, options, (session, made) => runToEnd(session, made, options), journal);
}

/**
 * Estimates the problem's probability or expectation, to a relative tolerance that covers sampling, time step and law.
 * Bad input throws an `InputError`; numerical trouble is in the result's `status`, so read that first.
 */
export async function estimate(problem: ProblemSource, options: EstimateOptions = {}): Promise<Result> {
  checkOptions(options, ESTIMATE_CHECKS);
  return withCheckpoint(
    options,
    () => subjectOf(pose(problem, options).setup, options),
    (seed, checkpoint) => estimateWith(problem, { ...options, seed }, checkpoint?.journal(0)),
  );
}
