import { portableExp, portableLog } from "@girsanov/rng";
import type { Level, Sizes } from "../../contract/job.js";
import type { OpenPlan } from "../../contract/plan.js";
import type { Audit, Result } from "../../contract/result.js";
import type { Setup } from "../../contract/setup.js";
import type { Totals } from "../../contract/sums.js";
import { assess, type Assessment } from "../../diagnostics/assessment.js";
import type { Batch, Rounds } from "../../run/estimator.js";
import { studentQuantile } from "../../statistics/student.js";
import { EMPTY_TOTALS, type Statistics, statisticsOf } from "../../statistics/totals.js";
import { Answer } from "./answer.js";
import { leastReplicas } from "./design.js";
import { differenceOf, type Figure, standardErrorOf, valueIn } from "./figure.js";
import { auditByPrediction, DOUBT, INFINITE } from "./findings.js";
import { Ladder } from "./ladder.js";

// The step's bias enters the exponent, and coupled paths part at the saddle. So the answer is compared with that of
// independent replicas on a grid four times as coarse, and with its own after half the time.

/** The error of the burn-in is taken to fall at least sixteenfold as the time doubles: it is squared if it decays exponentially. */
export const BURN_IN_FACTOR = 1 / 15;
/** The parts of the allowed error beyond which a finer grid or longer replicas cost less than more of them. */
const [STEP_SHARE, TAIL_SHARE, MOST_BIAS] = [0.4, 0.2, 0.6];
/** The part that a finer grid aims at. */
const STEP_AIM = 0.2;
/** Answers that differ by more than this, in the log, are not yet near their limit. */
const [GRIDS_APART, WINDOWS_APART] = [0.5, 0.25];
const MOST_CHANGES = 8;
/** Few replicas know their variance poorly, and the noise in the biases falls too. Beyond this, growth goes half way. */
const SURE_GROWTH = 2;
/** The rate is reported if the tail is at least e to this of the answer. Otherwise it is that of a few strays. */
const LOG_TELLING_TAIL = -3;

/** A difference that bounds a bias, in the answer's unit. */
interface Gap {
  readonly gap: number;
  readonly error: number;
}

interface Errors {
  readonly logUnit: number;
  readonly mean: number;
  readonly standardError: number;
  readonly step: Gap;
  readonly burnIn: Gap;
  readonly bias: number;
  readonly sampling: number;
}

const NO_GAP: Gap = { gap: 0, error: 0 };
/** What of a difference is not noise. */
const beyondNoise = ({ gap, error }: Gap, errors: number): number =>
  Number.isNaN(gap) ? Infinity : Math.abs(gap) - errors * error;

interface Side {
  level: Level;
  readonly tally: { totals: Totals };
}

/** Replicas on a fine grid and on a coarse one, which are refined and lengthened until their biases are small. */
export class EnsembleRounds implements Rounds {
  private readonly setup: Setup;
  private ladder: Ladder;
  private sides: Side[];
  private changes = 0;
  private known?: { readonly of: readonly Totals[]; readonly errors: Errors; readonly remainder: number };

  constructor(
    private readonly plan: OpenPlan,
    sizes: Sizes,
  ) {
    this.setup = plan.internal.setup;
    this.ladder = Ladder.of(this.setup, plan.internal, plan.internal.levels!);
    this.sides = this.sidesFor(sizes.samples);
  }

  get sizes(): Sizes {
    return this.fine.level;
  }

  get bias(): OpenPlan["bias"] {
    const { errors, remainder } = this.read();
    const [{ step }, bias] = [this.plan.internal.fixed, errors.bias + remainder];
    return { step: step !== undefined && bias === 0 ? null : bias, law: null };
  }

  first(): Batch[] {
    return this.sides.map(({ level, tally }, k) => ({ sizes: level, stream: 2 * this.changes + k, first: 0, tally }));
  }

  grow(factor: number): Batch[] {
    const levels = this.ladder.levels(
      Math.ceil(Math.min(factor, Math.max(SURE_GROWTH, factor / 2)) * this.fine.level.samples),
    );
    return this.first()
      .map((batch, k) => {
        const first = batch.sizes.samples;
        this.sides[k].level = levels[k];
        return { ...batch, first, sizes: { ...levels[k], samples: levels[k].samples - first } };
      })
      .filter(({ sizes }) => sizes.samples > 0);
  }

  deepen(allowed: number): Batch[] {
    const { ladder } = this;
    const { errors, remainder } = this.read();
    if (this.fine.tally.totals.open.hits === 0) return [];
    const { step, burnIn } = errors;
    const isApart = (gap: Gap, most: number): boolean =>
      beyondNoise(gap, 2.5) > Math.max(1 - portableExp(-most), allowed);
    const isCoarse = ladder.factor * beyondNoise(step, 1) > STEP_SHARE * allowed || isApart(step, GRIDS_APART);
    const isShort =
      BURN_IN_FACTOR * beyondNoise(burnIn, 1) + remainder > TAIL_SHARE * allowed || isApart(burnIn, WINDOWS_APART);
    const halvings =
      portableLog((ladder.factor * beyondNoise(step, 0)) / (STEP_AIM * allowed)) / (ladder.order * Math.LN2);
    const next = ladder.changed(isCoarse ? (halvings > 1.5 ? 4 : 2) : 1, isShort ? 2 : 1);
    if (next && this.changes < MOST_CHANGES) {
      [this.ladder, this.changes] = [next, this.changes + 1];
      this.sides = this.sidesFor(this.plan.sizes!.samples);
      return this.first();
    }
    // Noise alone may make a difference look large.
    return errors.bias + remainder > MOST_BIAS * allowed && !isCoarse && !isShort ? this.grow(2) : [];
  }

  statistics(): Statistics {
    const { logUnit, mean, standardError } = this.read().errors;
    const stats = statisticsOf(this.fine.tally.totals);
    const { samples } = stats;
    const degrees = (this.fine.tally.totals.batches?.length ?? 0) - 1;
    const laws = this.fine.level.laws ? samples : 0;
    return {
      ...stats,
      logUnit,
      mean,
      standardError,
      degrees,
      laws,
      innerVariance: samples * standardError * standardError,
    };
  }

  /** The replicas' tail and effective size are judged by all that each one found. */
  assess(): Assessment {
    const found = assess(this.plan, this.fine.tally.totals);
    const [stats, { errors }] = [this.statistics(), this.read()];
    const sampling = errors.sampling * (found.sampling / found.scatter || 1);
    const isInfinite = stats.hits > 0 && this.answerOf(this.fine).value().log === Infinity;
    const largest = found.largest.map((log) => log - found.stats.logUnit + stats.logUnit);
    const audit = this.audit();
    const areEnough = stats.samples >= leastReplicas(found.stats.innerVariance);
    const rejections = found.rejections.filter(({ code }) => code !== "few-samples" || !areEnough);
    return {
      ...found,
      stats,
      largest,
      sampling,
      scatter: errors.sampling,
      rejections: isInfinite
        ? [INFINITE]
        : [
            ...rejections,
            ...(audit?.verdict === "failed" ? [{ code: "audit-failed", message: `${audit.reason} ${DOUBT}` }] : []),
          ],
    };
  }

  extras(): Pick<Result, "exitRate" | "audit"> {
    const audit = this.audit();
    return { ...this.exitRate(), ...(audit && { audit }) };
  }

  /** The verdict of the stationary equations, if they have one and the pilots' does not say more. */
  private audit(): Audit | undefined {
    const { prediction, audit, internal } = this.plan;
    if (!prediction || internal.fixed.step !== undefined || internal.options.audit === "off") return undefined;
    // The prediction is of the observable's size.
    if (!this.answerOf(this.fine).isOneSigned) return undefined;
    const { errors, remainder } = this.read();
    const found = auditByPrediction(prediction, errors.logUnit, errors.sampling + errors.bias + remainder);
    return found && (found.verdict === "failed" || audit?.verdict === "skipped")
      ? { ...found, work: audit?.work ?? 0 }
      : undefined;
  }

  private exitRate(): Pick<Result, "exitRate"> {
    const answer = this.answerOf(this.fine);
    const { logUnit, bias, sampling } = this.errorsOf((each, isEarlier) => each.rate(isEarlier));
    const [estimate, error] = [portableExp(logUnit), bias + sampling];
    if (!answer.isExponential || answer.logTail < answer.value().log + LOG_TELLING_TAIL || !(estimate > 0 && error < 1))
      return {};
    return { exitRate: { estimate, interval: [estimate * (1 - error), estimate * (1 + error)] } };
  }

  private get fine(): Side {
    return this.sides.at(-1)!;
  }

  private sidesFor(samples: number): Side[] {
    return this.ladder.levels(samples).map((level) => ({ level, tally: { totals: EMPTY_TOTALS } }));
  }

  private answerOf({ level, tally }: Side): Answer {
    return new Answer(this.setup, level, tally.totals);
  }

  private read(): { errors: Errors; remainder: number } {
    const of = this.sides.map(({ tally }) => tally.totals);
    if (!this.known?.of.every((totals, k) => totals === of[k])) {
      const errors = this.errorsOf((answer, isEarlier) => answer.value(isEarlier));
      this.known = { of, errors, remainder: portableExp(this.answerOf(this.fine).logRemainder - errors.logUnit) || 0 };
    }
    return this.known;
  }

  /**
   * The truth lies between the figure and its extrapolation. Either end may be passed by chance, but the far one only on
   * one side, so that takes a one-sided quantile.
   */
  private errorsOf(figure: (answer: Answer, isEarlier: boolean) => Figure): Errors {
    const answer = this.answerOf(this.fine);
    const [last, earlier] = [figure(answer, false), figure(answer, true)];
    const logUnit = Number.isFinite(last.log) ? last.log : 0;
    const standardError = standardErrorOf([[1, last]], logUnit);
    const coarse = this.sides.length > 1 ? figure(this.answerOf(this.sides[0]), false) : undefined;
    const [factor, coarseError] = coarse ? [this.ladder.factor, standardErrorOf([[1, coarse]], logUnit)] : [0, 0];
    const isSound = this.sides[0].tally.totals.open.diverged === 0;
    const step = coarse
      ? {
          gap: isSound ? valueIn(last, logUnit) - valueIn(coarse, logUnit) : NaN,
          error: Math.sqrt(standardError * standardError + coarseError * coarseError),
        }
      : NO_GAP;
    const burnIn = differenceOf(last, earlier, logUnit);
    const own = standardErrorOf(
      [
        [1 + factor + BURN_IN_FACTOR, last],
        [-BURN_IN_FACTOR, earlier],
      ],
      logUnit,
    );
    const far = Math.sqrt(own * own + factor * factor * coarseError * coarseError);
    const [{ confidence }, degrees] = [this.plan.internal.target, Math.max(last.counts.length - 1, 1)];
    // Replicas that all agree do not show that the next walker would.
    const unseen = -portableLog(1 - confidence) / (this.fine.level.samples * this.setup.ensemble!.walkers);
    const sampling = Math.max(
      studentQuantile(confidence, degrees) * standardError,
      studentQuantile(2 * confidence - 1, degrees) * far || 0,
      unseen,
    );
    const bias = factor * beyondNoise(step, 0) + BURN_IN_FACTOR * beyondNoise(burnIn, 0);
    return { logUnit, mean: valueIn(last, logUnit), standardError, step, burnIn, bias, sampling };
  }
}
