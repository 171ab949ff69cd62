// One control cannot aim at several means. So it is planned, and audited, for a cover: an observable that is not small
// wherever one of them is large.
import { apply, type Expr, logMagnitude, namesIn, type Problem, simplify } from "@girsanov/model/formula";
import { coefficientsOf, isIntegral } from "@girsanov/model/internal";
import { portableExp } from "@girsanov/rng";
import { audit, unwanted } from "../audit/audit.js";
import type { Cover } from "../contract/inquiry.js";
import type { PlanOptions } from "../contract/plan-options.js";
import type { Question } from "../contract/question.js";
import type { Audit } from "../contract/result.js";
import { firstSizes } from "../planning/first-pilot.js";
import { Pilots } from "../planning/pilots.js";
import { SPLITTING_STRATEGY } from "../planning/splitting.js";
import type { Draft, Estimator } from "../run/estimator.js";
import { isRejecting } from "../run/plan.js";
import { type Session, Stopped } from "../runtime/session.js";
import { withSteps } from "../sampling/cost.js";
import { statisticsOf } from "../statistics/totals.js";
import type { Reading } from "./measure/gauge.js";
import { Stage } from "./measure/series.js";
import { asking, type FormulaSetup, isSame } from "./measure/setups.js";
import type { Survey } from "./measure/survey.js";

/** A ratio or a quantile needs its cover far less exactly than the tolerance says, and the run refines what it does need. */
const COVER_TOL = 0.1;
/** A reading is served if its samples vary no more than this many times as much as the cover's: paths, and replicas. */
const [MOST_PATH_FACTOR, MOST_REPLICA_FACTOR] = [30, 4];
const LOG_MOST_WEIGHT = 200;

export type Aim = Omit<Reading, "isWatched">;

/** A cover, with the plan that it came from. */
export interface Planned extends Cover {
  readonly draft: Draft;
  readonly question: Question;
}

/** Σ|reading|, each over its mean size where that is known. */
export function sumOfSizes(readings: readonly Aim[], logSizes: readonly number[]): Aim {
  const largest = Math.max(...logSizes.filter(Number.isFinite));
  const terms = readings.map(({ formula, isEvent }, k) => {
    const { sign } = logMagnitude(formula);
    const size = isEvent ? formula : sign.op === "number" ? apply("mul", sign, formula) : apply("abs", formula);
    const log = Number.isFinite(logSizes[k]) ? Math.min(largest - logSizes[k], LOG_MOST_WEIGHT) : 0;
    return apply("mul", Number(portableExp(log).toPrecision(2)), size);
  });
  return { formula: simplify(terms.reduce((sum, term) => apply("add", sum, term))), isEvent: false };
}

/** Without the integrals and flags that only other readings need, which would narrow the choice of controls. */
function pruned(problem: Problem): Problem {
  const { states, flags, observable, control = [], guide, score } = problem;
  const formulasOf = new Map<string, readonly Expr[]>([
    ...states.map((state) => [state.name, coefficientsOf(state)] as const),
    ...flags.map(({ name, condition, margin, variance }) => [name, [condition, margin, variance]] as const),
  ]);
  const read = [observable.formula, ...control, guide ?? [], score ?? []]
    .flat()
    .flatMap((formula) => [...namesIn(formula)]);
  const needed = new Set([...states.map(({ name }) => name).filter((name) => !isIntegral(name)), ...read]);
  for (const name of needed)
    for (const formula of formulasOf.get(name) ?? []) for (const other of namesIn(formula)) needed.add(other);
  return {
    ...problem,
    states: states.filter(({ name }) => needed.has(name)),
    flags: flags.filter(({ name }) => needed.has(name)),
  };
}

/** Plans covers with the user's method. Its methods throw `Stopped` when the session stops. */
export class CoverPlanner {
  readonly problem: Problem;
  readonly stage: Stage;
  /** What to report if planning is stopped. */
  latest: Draft | undefined;

  constructor(
    private readonly method: Estimator,
    readonly question: Question,
    readonly session: Session,
  ) {
    this.problem = question.setup.problem!;
    this.stage = new Stage(session, question, "planning");
  }

  /** `isAnswer` if the tolerance applies to a mean that is much like the aim. */
  async plan(aim: Aim, isAnswer: boolean, more: PlanOptions = {}): Promise<Planned> {
    const { method, problem, session } = this;
    const { options, seed, target } = this.question;
    // The scheme must serve every formula of the question.
    const all = [problem.observable, ...(problem.inquiry?.outputs ?? [])].map(({ formula }) => ({
      formula,
      isEvent: false,
    }));
    const tol = isAnswer ? target.tol : Math.max(target.tol, COVER_TOL);
    const question = method.pose(
      { problem: asking(problem, [aim, ...all]) },
      { ...options, seed, tol, absTol: undefined, ...more },
    );
    const whole = question.setup as FormulaSetup;
    const own = problem.until ? asking(problem, [aim]) : pruned(asking(problem, [aim]));
    const setup = { ...whole, problem: own, smoothed: whole.smoothed && own.flags.length > 0 };
    const draft = (this.latest = await method.plan({ ...question, setup }, session));
    if (draft.stopped) throw new Stopped();
    const { sizes, levels, pilot, prediction, warnings } = draft;
    return {
      draft,
      question,
      setup: draft.setup,
      levels: sizes ? (levels ?? [sizes]) : [],
      variance: (pilot && statisticsOf(pilot.totals).innerVariance) || 0,
      stepping: { order: question.order, gridUnit: question.gridUnit, smoothed: whole.smoothed },
      prediction,
      doubts: sizes ? warnings.filter(isRejecting) : warnings.filter(({ code }) => code !== "step-shortened"),
      doubtsOfOthers: [],
    };
  }

  /** Whether a pilot under the cover shows that its samples will do for this reading. */
  serves({ setup, variance }: Cover, pilot: Survey, reading: number): boolean {
    const { gauge, place } = pilot.find(reading);
    const factor = (setup.splitting ?? setup.ensemble) ? MOST_REPLICA_FACTOR : MOST_PATH_FACTOR;
    return gauge !== undefined && gauge.varianceOf(place) < factor * (1 + variance);
  }

  /**
   * Audits the cover's control for the sum of these readings. Where it misses a part of them, a cover that is planned for
   * that sum takes its place.
   */
  async vouch(cover: Planned, readings: readonly Aim[], logSizes: readonly number[]): Promise<Planned> {
    const { control, splitting, ensemble, problem } = cover.setup as FormulaSetup;
    const isOwn = readings.every(({ formula }) => isSame(formula, problem.observable.formula));
    if (isOwn || (splitting ?? ensemble) || unwanted(this.question) || cover.doubts.length > 0) return cover;
    const sum = sumOfSizes(readings, logSizes);
    const setup = { ...cover.question.setup, problem: asking(this.problem, [sum]), smoothed: false } as FormulaSetup;
    const pilots = new Pilots(this.session, { ...cover.question, setup }, SPLITTING_STRATEGY).aside();
    const controlled = { ...setup, control };
    const steps = cover.draft.pilot?.sizes.steps ?? cover.levels[0].steps;
    const sizes = firstSizes(pilots, controlled);
    const pilot = await pilots.run(controlled, steps === sizes.steps ? sizes : withSteps(sizes, steps));
    if (pilot.stats.diverged > 0 || pilot.stats.hits === 0) return cover;
    const { audit: found, warning, missed } = await audit(pilots, pilot);
    const withAudit = (own: Planned, verdict: Partial<Audit>): Planned => {
      const before = own.draft.audit!;
      return { ...own, draft: { ...own.draft, audit: { ...before, ...verdict, work: before.work + found.work } } };
    };
    if (!warning) return withAudit(cover, {});
    const { method = "auto", control: wanted = "auto", samples } = this.question.options;
    const other =
      missed && method === "auto" && wanted === "auto" && samples === undefined
        ? await this.plan(sum, false)
        : undefined;
    if (other && other.levels.length > 0 && other.doubts.length === 0) {
      const reason = `${found.reason} A plan for all the formulas took its place.`;
      return withAudit({ ...other, from: cover.from }, { ...found, verdict: "mended", reason });
    }
    return withAudit({ ...cover, doubtsOfOthers: [warning] }, missed ? found : {});
  }
}
