import type { Question } from "../contract/question.js";
import type { PlanOptions } from "../contract/plan-options.js";
import type { Setup } from "../contract/setup.js";
import { isHitting } from "../ensemble/stopping.js";
import { ensemble, EnsemblePlanner } from "../methods/ensemble/index.js";
import { auto as importance } from "../methods/importance/index.js";
import type { Draft, Estimator } from "../run/estimator.js";
import { costOf, isRejecting } from "../run/plan.js";
import { type Session, Stopped } from "../runtime/session.js";

// A control's cost grows with the horizon, and an ensemble's does not. A control reaches a tight tolerance sooner.

/** A run of fewer operations, some seconds' worth, does not repay a second plan. */
const [CHEAP_ENSEMBLE, CHEAP_CONTROL] = [2e10, 8e10];
/** Most controls are planned within these. */
const QUICK_CONTROL = 4e10;
/** For a system, either method takes about this many times as long. */
const OF_SYSTEMS = 8;
/** The part of the ensemble's cost that may be spent on looking for a control. */
const STAKE = 0.3;
const CHOICES = ["steps", "dt", "lawSteps", "scheme", "samples", "laws", "lawParticles", "control"] as const;

/** Whether either method could serve, and nothing that the user gave is meant for a control. */
function isOpen({ problem }: Setup, options: PlanOptions): boolean {
  const isFree = CHOICES.every((option) => (options[option] ?? "auto") === "auto");
  return problem !== undefined && isHitting(problem) && isFree && !problem.control && !problem.guide;
}

const operationsOf = (draft: Draft, { seed }: Question): number =>
  draft.exact !== undefined
    ? 0
    : !draft.sizes || draft.warnings.some(isRejecting)
      ? Infinity
      : costOf(importance.sampler, draft, seed).operations;

async function planEither(question: Question, session: Session): Promise<Draft> {
  const planner = new EnsemblePlanner(question, session);
  const control = (): Promise<Draft> =>
    importance.plan(importance.pose(question.setup, { ...question.options, seed: question.seed }), session);
  const isLong = await planner
    .isLong()
    .catch((error: unknown) => (error instanceof Stopped ? false : Promise.reject(error as Error)));
  const scale = (question.setup.problem!.particles ?? 1) > 1 ? OF_SYSTEMS : 1;
  let planned: Promise<Draft> | undefined;
  const splitOf = (): Promise<Draft> => (planned ??= planner.plan());
  const isSettled = ({ stopped, exact }: Draft): boolean =>
    stopped || exact !== undefined || planner.operations < CHEAP_ENSEMBLE;
  // A slow search for a control waits for the ensemble's plan, and goes on where it was if that is dear.
  const reprieve = async (): Promise<number> =>
    !isSettled(await splitOf()) && STAKE * planner.operations > 4 * QUICK_CONTROL ? STAKE * planner.operations : 0;
  const quick = isLong ? undefined : await session.within(scale * QUICK_CONTROL, control, reprieve);
  if (quick && (quick.stopped || operationsOf(quick, question) < scale * CHEAP_CONTROL)) return quick;
  const split = await splitOf();
  if (isSettled(split)) return split;
  const controlled = isLong ? await session.within(STAKE * planner.operations, control) : quick;
  return controlled && operationsOf(controlled, question) <= planner.operations ? controlled : split;
}

/** A weighted ensemble for a problem with `until`, and for `ever` if that is cheaper. Otherwise importance sampling. */
export const auto: Estimator = {
  ...importance,
  pose: (setup, options) =>
    (setup.problem?.until || isOpen(setup, options) ? ensemble : importance).pose(setup, options),
  plan(question, session) {
    if (question.setup.problem?.until) return ensemble.plan(question, session);
    return isOpen(question.setup, question.options)
      ? planEither(question, session)
      : importance.plan(question, session);
  },
};
