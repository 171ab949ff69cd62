import { version } from "../../package.json";
import { recorded } from "../contract/checks.js";
import type { Job } from "../contract/job.js";
import type { OpenPlan } from "../contract/plan.js";
import type { Question } from "../contract/question.js";
import type { Session } from "../runtime/session.js";
import { streamOf } from "../runtime/streams.js";
import { controlName } from "../sampling/controls.js";
import type { Batch, Estimator } from "./estimator.js";

/** A job of the final run. */
export function finalJob(
  { setup, seed }: Pick<Job, "setup" | "seed">,
  { sizes, stream, first }: Omit<Batch, "tally">,
): Job {
  return { ...sizes, setup, seed, stream: streamOf("final", stream), first };
}

export async function makePlan(
  estimator: Estimator,
  question: Question,
  session: Session,
  started: number,
): Promise<OpenPlan> {
  const { seed, target, fixed, options } = question;
  session.report();
  const { setup, levels, exact, pilot, instantons, examples, ...draft } = await estimator.plan(question, session);
  const costs = (levels ?? (draft.sizes ? [draft.sizes] : [])).map((sizes) =>
    estimator.sampler.cost(finalJob({ setup, seed }, { sizes, stream: 0, first: 0 })),
  );
  const operations = costs.reduce((sum, cost) => sum + cost.operations, 0);
  return {
    format: 1,
    version,
    ...draft,
    control: controlName(setup),
    scheme: setup.scheme ?? "euler",
    seed,
    plannedWork: costs.reduce((sum, cost) => sum + cost.work, 0),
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
    },
  };
}
