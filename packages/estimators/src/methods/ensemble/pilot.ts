import { portableLog } from "@girsanov/rng";
import type { Job, Level } from "../../contract/job.js";
import type { Setup } from "../../contract/setup.js";
import type { Totals } from "../../contract/sums.js";
import { Stopped } from "../../runtime/session.js";
import { ensembleSampler } from "../../sampling/ensemble.js";
import { statisticsOf } from "../../statistics/totals.js";
import { Answer } from "./answer.js";
import { differenceOf, type Figure, standardErrorOf } from "./figure.js";
import { Ladder } from "./ladder.js";
import type { Scout } from "./scout.js";

/** The parts of the tolerance that a cut tail may leave out, and below which an exponential one need not have settled. */
const [CUT_SHARE, NEGLIGIBLE_SHARE] = [0.1, 0.1];
/** Windows agree if they differ by less than the first, and so many standard errors up to the last. */
const [AGREEMENT, AGREEING_ERRORS, MOST_NOISE] = [0.2, 2.5, 0.6];

function agree(last: Figure, earlier: Figure): boolean {
  const { gap, error } = differenceOf(last, earlier);
  return Math.abs(gap) < AGREEMENT + Math.min(AGREEING_ERRORS * error, MOST_NOISE);
}

/** A few replicas of one setup, and what they show. */
export class Pilot {
  readonly value: Figure;
  /** One replica's standard deviation over the answer. */
  readonly spread: number;
  /** The same, or that of the observable's size where its sign changes, since cancellation says nothing of the score. */
  readonly scatter: number;
  private readonly answer: Answer;

  private constructor(
    private readonly scout: Scout,
    private readonly job: Job,
    /** The coarsest steps after the warm-up. */
    readonly span: number,
    readonly totals: Totals,
  ) {
    this.answer = new Answer(job.setup, job, totals);
    this.value = this.answer.value();
    this.spread = standardErrorOf([[1, this.value]], this.value.log) * Math.sqrt(job.samples);
    const scatter = this.answer.isOneSigned ? this.spread : Math.sqrt(statisticsOf(totals).innerVariance);
    this.scatter = scatter >= 0 ? scatter : Infinity;
  }

  /** One with no replicas yet. By default its grid lets it resample as often as the run will, and a control act. */
  static blank(scout: Scout, setup: Setup, span: number, fineness?: number): Pilot {
    const usual = setup.control ? 2 : Math.min(Math.ceil(0.8 / setup.ensemble!.stride), 4);
    const level = new Ladder(setup, scout.question, span).level(fineness ?? usual, 0);
    const job = { ...level, setup, first: 0, stream: scout.nextStream(), seed: scout.question.seed };
    return new Pilot(scout, job, span, ensembleSampler.empty);
  }

  get setup(): Setup {
    return this.job.setup;
  }

  get level(): Level {
    return this.job;
  }

  /** Whether the replicas are long enough for their tail. */
  get isSettled(): boolean {
    const { answer, value } = this;
    if (answer.isComplete || value.log === Infinity) return true;
    const { tol, absTol } = this.scout.question.target;
    const logAllowed = Math.max(portableLog(tol) + value.log, portableLog(absTol));
    if (this.totals.open.hits === 0 || !(answer.logRemainder <= logAllowed + portableLog(CUT_SHARE))) return false;
    if (!answer.isExponential) return true;
    const isNegligible = answer.logTail < logAllowed + portableLog(NEGLIGIBLE_SHARE);
    return agree(value, answer.value(true)) && (isNegligible || agree(answer.rate(), answer.rate(true)));
  }

  operationsOf(samples: number): number {
    return ensembleSampler.cost({ ...this.job, samples }).operations;
  }

  /** The same replicas, read as if their tail could be cut. */
  drained(): Pilot {
    const setup = { ...this.setup, ensemble: { ...this.setup.ensemble!, tail: "drained" as const } };
    return new Pilot(this.scout, { ...this.job, setup }, this.span, this.totals);
  }

  /** With so many replicas in all, unless one diverges first. */
  async extended(samples: number): Promise<Pilot> {
    const [{ session }, { job }] = [this.scout, this];
    const more = { ...job, first: job.samples, samples: samples - job.samples };
    const totals = await session.sample(ensembleSampler, more, this.totals, ({ open }) => {
      session.report();
      return open.diverged === 0;
    });
    if (session.stopped) throw new Stopped();
    return new Pilot(this.scout, { ...job, samples }, this.span, totals);
  }
}
