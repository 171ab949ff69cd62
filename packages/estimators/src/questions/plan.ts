import { apply, type Problem } from "@girsanov/model/formula";
import type { Cover, InquiryPlan } from "../contract/inquiry.js";
import type { Question, Target } from "../contract/question.js";
import type { Audit, Warning } from "../contract/result.js";
import { decidedValue } from "../planning/decided.js";
import { DECIDED } from "../planning/draft.js";
import { NO_BIAS } from "../planning/final-run.js";
import type { Draft, Estimator } from "../run/estimator.js";
import { type Session, Stopped } from "../runtime/session.js";
import { CoverPlanner, type Planned } from "./covers.js";
import type { Reader } from "./findings.js";
import { meansReader, type Outcome, planMeans } from "./means.js";
import { asking, isSame } from "./measure/setups.js";
import { QuantileReader } from "./quantile/reader.js";
import { planQuantile } from "./quantile/search.js";

/** From the best to the worst. */
const VERDICTS: readonly Audit["verdict"][] = ["passed", "mended", "skipped", "failed"];

const NEVER_MET: Warning = {
  code: "no-hits",
  message: "The condition `given` was never met, so nothing can be conditional on it. Check that it can happen.",
};

export function readerOf(problem: Problem, plan: InquiryPlan, target: Target): Reader {
  return plan.ladder ? new QuantileReader(problem, plan, target) : meansReader(problem, plan);
}

/** The problem as a method should pose it: with every formula in its observable, and with further ones to come. */
export function asPosed(problem: Problem): Problem {
  const { given, outputs } = problem.inquiry!;
  const all = [problem.observable.formula, ...outputs.map(({ formula }) => formula), ...(given ? [given] : [])];
  return { ...problem, further: [all.reduce((sum, formula) => apply("add", sum, formula))] };
}

function withoutRun({ setup, warnings }: Question, reason: string): Draft {
  const audit = { verdict: "skipped", reason, work: 0 } as const;
  return {
    method: "single",
    stopped: false,
    sizes: null,
    bias: NO_BIAS,
    setup,
    audit,
    choices: [],
    warnings: [...warnings],
  };
}

/** A cover's own numbers are not the answer's. */
const withoutNumbers = (draft: Draft): Draft => ({
  ...draft,
  pilot: undefined,
  prediction: undefined,
  rate: undefined,
  exact: undefined,
});

function stored({ setup, levels, variance, stepping, prediction, doubts, doubtsOfOthers, from }: Planned): Cover {
  return { setup, levels, variance, stepping, prediction, doubts, doubtsOfOthers, from };
}

function draftOf(question: Question, { covers, main, plan }: Outcome): Draft {
  const problem = question.setup.problem!;
  const inquiry = plan && { ...plan, covers: covers.map(stored) };
  if (!main) {
    const exact = decidedValue(asking(problem, [{ formula: problem.observable.formula, isEvent: false }]));
    return { ...withoutRun(question, DECIDED), choices: [DECIDED], exact, inquiry };
  }
  const draft = withoutNumbers(main.draft);
  if (!inquiry) {
    const { given } = problem.inquiry!;
    const isGiven = given && isSame(given, main.setup.problem!.observable.formula);
    const warnings = draft.warnings.map((warning) => (isGiven && warning.code === "no-hits" ? NEVER_MET : warning));
    return { ...draft, sizes: null, levels: undefined, warnings };
  }
  const audits = covers.flatMap((cover) => (cover.levels.length > 0 && cover.draft.audit) || []);
  const worst = audits.reduce((a, b) => (VERDICTS.indexOf(b.verdict) > VERDICTS.indexOf(a.verdict) ? b : a));
  const apart = `The formulas are too unlike to share one control, so they are sampled in ${covers.length} groups.`;
  return {
    ...draft,
    inquiry,
    audit: { ...worst, work: audits.reduce((sum, { work }) => sum + work, 0) },
    choices: [...draft.choices, ...(covers.length > 1 && !inquiry.ladder ? [apart] : [])],
  };
}

async function planInquiry(method: Estimator, question: Question, session: Session): Promise<Draft> {
  const [planner, problem] = [new CoverPlanner(method, question, session), question.setup.problem!];
  const { given, quantile } = problem.inquiry!;
  if (given && decidedValue(asking(problem, [{ formula: given, isEvent: true }])) === 0)
    return { ...withoutRun(question, DECIDED), warnings: [NEVER_MET] };
  if (quantile && decidedValue(problem) !== undefined) return draftOf(question, { covers: [] });
  try {
    return draftOf(question, await (quantile ? planQuantile : planMeans)(planner));
  } catch (error) {
    if (!(error instanceof Stopped)) throw error;
    const latest = withoutNumbers(planner.latest ?? withoutRun(question, "Planning was stopped before it."));
    return { ...latest, sizes: null, levels: undefined, stopped: true, stoppedWhile: session.activity };
  }
}

/** The method, for a problem that may ask for more than one mean. */
export function inquiring(method: Estimator): Estimator {
  return {
    ...method,
    plan: (question, session) =>
      question.setup.problem?.inquiry ? planInquiry(method, question, session) : method.plan(question, session),
  };
}
