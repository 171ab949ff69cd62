import type { Problem } from "@girsanov/model/formula";
import { NO_HORIZON } from "@girsanov/model/internal";
import type { Question } from "../../contract/question.js";
import type { Audit, Warning } from "../../contract/result.js";
import type { SchemeName } from "../../contract/setup.js";
import { divergenceOf } from "../../diagnostics/divergence.js";
import type { Stepping } from "../../ensemble/simulator.js";
import { absorbed, stoppingOf } from "../../ensemble/stopping.js";
import { decidedValue } from "../../planning/decided.js";
import { DECIDED } from "../../planning/draft.js";
import { NEAR_ZERO } from "../../planning/final-run.js";
import type { Draft } from "../../run/estimator.js";
import { type Session, Stopped } from "../../runtime/session.js";
import { ensembleSampler } from "../../sampling/ensemble.js";
import { EMPTY_TOTALS, statisticsOf } from "../../statistics/totals.js";
import { Contest } from "./contest.js";
import { coordinatesOf, marginsOf } from "./coordinates.js";
import { designOf } from "./design.js";
import { type Fate, fateOf } from "./fate.js";
import { neverStops, UNTOUCHABLE, withPrediction } from "./findings.js";
import { coarsestStepping, steppingOf, wantedStepOf } from "./grid.js";
import { withoutRestingPaths } from "./resting.js";
import { schemesOf, touchesEdge } from "./scheme.js";
import { Scout } from "./scout.js";
import { Search, TooCoarse } from "./search.js";
import { Diverged } from "./survey.js";
import { curtailed } from "./waiting.js";

const TAILS = {
  exponential: "by when the paths that are left stop at a constant rate, which gives the rest",
  escaped: "by when the paths that are left have gone too far to return",
  drained: "by when the paths that are left are too few to matter",
};

/** An answer whose parts cancel is told from zero at this many standard errors. */
const TELLING_ERRORS = 3;
const [SHORTENING, MOST_SHORTENING] = [3, 27];

interface Outset {
  readonly stepping: Stepping;
  readonly fate: Fate;
}

const skipped = (reason: string): Audit => ({ verdict: "skipped", reason, work: 0 });

/** Plans a run of weighted ensembles. Its methods throw `Stopped` when the session stops. */
export class EnsemblePlanner {
  /** The operations that the planned run is likely to take in all. */
  operations = Infinity;
  private readonly scout: Scout;
  private readonly schemes: readonly SchemeName[];
  private outset: Outset | undefined;

  constructor(
    private readonly question: Question,
    private readonly session: Session,
  ) {
    this.scout = new Scout(session, question);
    this.schemes = schemesOf(question.setup.problem!, question.options.scheme, question.fixed.step !== undefined);
  }

  /** Whether plain paths forget their start well before the horizon. */
  async isLong(): Promise<boolean> {
    const { horizon, warmup = 0 } = this.question.setup.problem!;
    const { fate } = (this.outset ??= await this.begin(this.schemes[0], 1));
    return fate.kind === "settles" && 2 * fate.time <= horizon - warmup;
  }

  async plan(): Promise<Draft> {
    try {
      const exact = this.question.fixed.samples === undefined ? decidedValue(this.question.setup.problem!) : undefined;
      if (exact !== undefined) return { ...this.draft(), exact, choices: [DECIDED], audit: skipped(DECIDED) };
      if (this.question.fixed.step === undefined && touchesEdge(this.question.setup.problem!))
        return this.draft(UNTOUCHABLE);
      return await this.attempt(0, 1);
    } catch (error) {
      if (!(error instanceof Stopped)) throw error;
      return {
        ...this.draft(),
        stopped: true,
        stoppedWhile: this.session.activity,
        audit: skipped("Planning was stopped before it."),
      };
    }
  }

  /** Starts again with the next scheme if walkers diverge, and with a shorter step if there is none or the step is too long. */
  private async attempt(scheme: number, shortening: number): Promise<Draft> {
    const { question, schemes } = this;
    const mayShorten = question.fixed.step === undefined && shortening < MOST_SHORTENING;
    try {
      return await this.planFrom(this.outset ?? (await this.begin(schemes[scheme], shortening)), mayShorten);
    } catch (error) {
      if (!(error instanceof Diverged || error instanceof TooCoarse)) throw error;
      this.outset = undefined;
      if (error instanceof Diverged && scheme + 1 < schemes.length) return this.attempt(scheme + 1, shortening);
      if (mayShorten) return this.attempt(scheme, SHORTENING * shortening);
      const stats = { ...statisticsOf(EMPTY_TOTALS), diverged: 1, fault: this.scout.fault };
      return this.draft(divergenceOf(stats, question.fixed.step !== undefined, question.setup.problem));
    }
  }

  private async begin(scheme: SchemeName, shortening: number): Promise<Outset> {
    const { scout, session, question } = this;
    const { step } = question.fixed;
    // A fixed grid must stay as it is.
    const given = withoutRestingPaths(
      step === undefined ? curtailed(question.setup.problem!) : question.setup.problem!,
    );
    session.activity = "following plain paths";
    const outsetOf = async (problem: Problem): Promise<Outset> => {
      const wanted = step ?? wantedStepOf(await session.compute(coarsestStepping(scout, problem, scheme))) / shortening;
      const stepping = steppingOf(problem, scheme, wanted);
      return { stepping, fate: await session.compute(fateOf(scout, stepping, marginsOf(stoppingOf(problem)))) };
    };
    if (given.horizon < NO_HORIZON) return outsetOf(absorbed(given));
    // A path that never stops counts as false, even if its `ever` has held.
    const outset = await outsetOf(given);
    return outset.fate.kind === "escapes" || absorbed(given) === given ? outset : outsetOf(absorbed(given));
  }

  private async planFrom({ stepping, fate }: Outset, mayShorten: boolean): Promise<Draft> {
    const { question, scout } = this;
    const { problem } = stepping;
    if (
      fate.kind === "escapes" &&
      !fate.fades &&
      problem.horizon === NO_HORIZON &&
      problem.observable.kind === "expectation"
    )
      return this.draft(neverStops(fate, problem));
    const contest = new Contest(scout, new Search(scout, stepping, fate, mayShorten));
    const outcome = await contest.run(coordinatesOf(stoppingOf(problem), fate));
    if (!("winner" in outcome))
      return { ...this.draft(withPrediction(outcome, contest.prediction)), prediction: contest.prediction };
    const [{ pilot, source }, { audit }, { prediction }] = [outcome.winner, outcome, contest];
    const isLost = pilot.spread > Math.sqrt(pilot.level.samples) / TELLING_ERRORS && pilot.spread > pilot.scatter;
    if (isLost && question.target.absTol === 0 && question.fixed.samples === undefined) return this.draft(NEAR_ZERO);
    const { setup, levels, operations } = designOf(question, pilot);
    const { walkers, step, tail } = setup.ensemble!;
    const time = Number((pilot.span * step).toPrecision(3));
    const isWhole = pilot.span * step > 0.999 * (problem.horizon - (problem.warmup ?? 0));
    this.operations = operations;
    const choices = [
      `Each replica is a weighted ensemble of ${walkers} walkers, with ${source}.`,
      isWhole ? "It runs to the horizon." : `It runs to t = ${time}, ${TAILS[tail]}.`,
      ...(problem.control || problem.guide ? ["It has no use for the file's control."] : []),
    ];
    return {
      ...this.draft(),
      setup,
      levels,
      sizes: levels.at(-1)!,
      audit,
      prediction,
      choices: [...question.choices, ...choices],
    };
  }

  /** One with no run. */
  private draft(...findings: Warning[]): Draft {
    const { setup, choices, warnings } = this.question;
    return {
      method: "ensemble",
      sampler: ensembleSampler,
      setup,
      stopped: false,
      sizes: null,
      bias: { step: null, law: null },
      audit: skipped("The pilots gave no run to check."),
      choices: [...choices],
      warnings: [...findings, ...warnings],
    };
  }
}
