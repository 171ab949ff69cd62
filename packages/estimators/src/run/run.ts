import type { Details, TracePoint } from "../contract/details.js";
import type { OpenPlan } from "../contract/plan.js";
import type { Result, Warning } from "../contract/result.js";
import type { Progress, RunOptions } from "../contract/run-options.js";
import type { Totals } from "../contract/sums.js";
import { assess, type Assessment, samplingError } from "../diagnostics/assessment.js";
import { disagreementOf } from "../diagnostics/prediction.js";
import { picturesOf } from "../output/details/pictures.js";
import { exactValue, type Outcome, resultOf, valueOf } from "../output/result.js";
import type { Session } from "../runtime/session.js";
import { LEAST_EFFECTIVE_SIZE } from "../statistics/tail.js";
import { AIM, allowedError } from "../statistics/tolerance.js";
import { EMPTY_TOTALS } from "../statistics/totals.js";
import type { Batch, Estimator, Rounds } from "./estimator.js";
import { finalJob, isHeavyTail, isRejecting } from "./plan.js";
import { ONE_LAW, outOfReach, stoppedWarning } from "./warnings.js";

/** A reason to reject the interval often clears with more samples. They are quadrupled at most this often for it. */
const REJECTED_ROUNDS = 2;
/** Beyond these operations, some seconds' worth, another plan is a better cure for a heavy tail than more samples. */
const REPLANNING_OPERATIONS = 4e10;
/** A variance that keeps outrunning its samples for this many rounds is not finite. */
const MOST_ROUNDS = 14;
const [LEAST_GROWTH, MOST_GROWTH] = [1.15, 16];
/** The allowance for a tail falls far faster than the scatter does, so it asks for no more than this at once. */
const MOST_TAIL_GROWTH = 2;
/** From this shape on, even the widened interval may hold less often than its level. */
const DOUBTFUL_SHAPE = 0.6;

/** The trace gets a point each time that the run's work has grown by this factor. */
const TRACE_SPACING = 1.08;

const FROM_PILOT: Warning = {
  code: "pilot-only",
  message: "The numbers are a pilot's, and their interval may leave out some of the bias. Treat them as a rough guide.",
};

const biasOf = ({ bias }: Pick<Rounds, "bias">): number => (bias.step ?? 0) + (bias.law ?? 0);

function tailWarnings({ influentialShape, sampling, scatter, rejections }: Assessment): Warning[] {
  if (influentialShape <= DOUBTFUL_SHAPE || rejections.length > 0) return [];
  const message = `The weighted samples have a Pareto tail of shape ${influentialShape.toFixed(2)}, above ${DOUBTFUL_SHAPE}. The sampling error was multiplied by ${(sampling / scatter).toFixed(1)} for samples not yet seen, and may still be too small. Confirm it with more samples or another --control.`;
  return [{ code: "doubtful-tail", message }];
}

/** The final samples of a plan: one round of the planned size, and more while the target is not met. */
class Run {
  private started = performance.now();
  private compilingSeconds = 0;
  private readonly before: Pick<Session, "work" | "operations" | "replayedSeconds" | "samplingSeconds">;
  private readonly trace: TracePoint[];
  private tail: Details["tail"] = { samples: 0, log10Largest: [] };

  constructor(
    private readonly estimator: Estimator,
    private readonly session: Session,
    private readonly plan: OpenPlan,
    private readonly isReplaceable: boolean,
  ) {
    const { work, operations, replayedSeconds, samplingSeconds } = session;
    this.before = { work, operations, replayedSeconds, samplingSeconds };
    this.trace = session.journal?.state.trace ?? [];
  }

  get details(): Pick<Details, "trace" | "tail"> {
    return { trace: [...this.trace], tail: this.tail };
  }

  async finish(): Promise<Result> {
    const { plan, session } = this;
    const { setup, target, fixed, levels, operations, pilotOperations } = plan.internal;
    if (plan.internal.exact !== undefined) return this.exactly(plan.internal.exact);
    await session.backend.beginRun(setup, pilotOperations, operations);
    [this.compilingSeconds, this.started] = [this.seconds, performance.now()];
    if (!plan.sizes) return this.fromPilot();
    const rounds = this.estimator.rounds(plan, plan.sizes);
    await this.sample(rounds, rounds.first());
    for (let round = 1, rejectedRounds = 0; ; round++) {
      const assessment = rounds.assess();
      const { stats, sampling, scatter, rejections } = assessment;
      const conclude = (status: Outcome["status"], warnings: readonly Warning[]): Result =>
        this.conclude(status, assessment, rounds, warnings);
      if (stats.diverged > 0) return conclude("unreliable", []);
      if (session.stopped) {
        const { laws } = rounds.sizes;
        const usable =
          stats.degrees >= 1 && rejections.length === 0 && (!laws || stats.laws >= Math.min(4, laws.count - 1));
        return usable || !plan.internal.pilot
          ? conclude("unconverged", [stoppedWarning(this.session, this.plan)])
          : this.fromPilot();
      }
      if (fixed.samples !== undefined || rejections.some(({ code }) => code === "law-collapsed"))
        return conclude("completed", tailWarnings(assessment));

      const allowed = allowedError(target, stats);
      const deeper = rounds.deepen?.(allowed) ?? [];
      if (deeper.length > 0) {
        await this.sample(rounds, deeper);
        continue;
      }
      const room = allowed - biasOf(rounds);
      const shortfallOf = (error: number): number => (error / (AIM * room)) * (error / (AIM * room));
      const shortfall = Math.max(shortfallOf(scatter), Math.min(shortfallOf(sampling), MOST_TAIL_GROWTH));
      const givesWay =
        this.isReplaceable && rejections.some(isHeavyTail) && 3 * this.operations > REPLANNING_OPERATIONS;
      const retry = rejections.length > 0 && rejectedRounds < REJECTED_ROUNDS && !givesWay;
      // A round that the tolerance asks for anyway does not use up a rejection's chances.
      if (retry && (shortfall < 4 || !levels || round > REJECTED_ROUNDS)) rejectedRounds++;
      if (!retry && (sampling <= room || rejections.length > 0)) return conclude("converged", tailWarnings(assessment));
      if (room <= 0 || round >= MOST_ROUNDS)
        return conclude("unconverged", [outOfReach(sampling + biasOf(rounds), allowed)]);
      await this.sample(rounds, rounds.grow(Math.min(Math.max(shortfall, retry ? 4 : LEAST_GROWTH), MOST_GROWTH)));
    }
  }

  private async sample(rounds: Rounds, batches: readonly Batch[]): Promise<void> {
    const { session, plan } = this;
    const { setup, fixed, operations } = plan.internal;
    const { sampler } = this.estimator;
    const jobs = batches.map((batch) => finalJob({ setup, seed: plan.seed }, batch));
    const goal = Math.max(
      operations,
      this.operations + jobs.reduce((sum, job) => sum + sampler.cost(job).operations, 0),
    );
    for (const [k, { tally }] of batches.entries()) {
      const proceed = (totals: Totals): boolean => {
        tally.totals = totals;
        this.extendTrace(rounds);
        session.report(() => this.progress(rounds, this.operations / goal));
        // One diverged path decides the verdict. Fixed samples are run all the same, to give the count.
        return totals.closed.diverged + totals.open.diverged === 0 || fixed.samples !== undefined;
      };
      await session.sample(sampler, jobs[k], tally.totals, proceed);
    }
  }

  private valueSoFar(rounds: Rounds): ReturnType<typeof valueOf> {
    const stats = rounds.statistics();
    return valueOf(stats, samplingError(this.plan, stats) + biasOf(rounds));
  }

  private extendTrace(rounds: Rounds): void {
    const { plan, trace, work } = this;
    if (work - plan.work <= TRACE_SPACING * ((trace.at(-1)?.work ?? 0) - plan.work)) return;
    const { log10, sign, relativeError } = this.valueSoFar(rounds);
    if (log10 !== null) trace.push({ work, log10, sign, relativeError });
  }

  /** `planned` is the part of this round's goal that is done. The scatter so far may show that further rounds will follow. */
  private progress(rounds: Rounds, planned: number): Omit<Progress, "work"> {
    const { plan, session } = this;
    const { log10, sign, relativeError } = this.valueSoFar(rounds);
    const stats = rounds.statistics();
    const share = (allowedError(plan.internal.target, stats) - biasOf(rounds)) / samplingError(plan, stats);
    const isTelling = plan.internal.fixed.samples === undefined && stats.effectiveSampleSize >= LEAST_EFFECTIVE_SIZE;
    const fraction = isTelling && share > 0 ? Math.min(planned, share * share) : planned;
    const seconds = session.samplingSeconds - this.before.samplingSeconds;
    const secondsLeft = (seconds * (1 - fraction)) / fraction;
    session.forecast(secondsLeft, seconds);
    return { phase: "sampling", fraction, secondsLeft, log10, sign, relativeError };
  }

  private get seconds(): number {
    return (performance.now() - this.started) / 1000 + this.session.replayedSeconds - this.before.replayedSeconds;
  }

  private get work(): number {
    return this.plan.work + this.session.work - this.before.work;
  }

  private get operations(): number {
    return this.session.operations - this.before.operations;
  }

  private exactly(value: number): Result {
    const sizes = { steps: 0, samples: 0 };
    const result = this.conclude("converged", assess(this.plan, EMPTY_TOTALS), { sizes, bias: this.plan.bias }, []);
    return { ...result, ...exactValue(value) };
  }

  private fromPilot(): Result {
    const { sizes, totals, lawBias } = this.plan.internal.pilot ?? {
      sizes: this.plan.sizes ?? { steps: 0, samples: 0 },
      totals: EMPTY_TOTALS,
    };
    const assessment = assess(this.plan, totals);
    const { hits, diverged, difference, differenceError } = assessment.stats;
    // If the pilot had a coarse companion, this bounds its step's bias at the slowest rate, ½.
    const step = (Math.abs(difference) + 2 * differenceError) / (Math.SQRT2 - 1);
    const unexplained =
      assessment.rejections.length === 0 && !this.plan.warnings.some(({ code }) => code !== "step-shortened");
    const warnings = [
      ...(this.session.stopped || this.plan.stopped || unexplained ? [stoppedWarning(this.session, this.plan)] : []),
      ...(hits > 0 && diverged === 0 ? [FROM_PILOT] : []),
    ];
    const bias = { step: Number.isFinite(step) ? step : null, law: lawBias ?? null };
    return this.conclude("unconverged", assessment, { sizes, bias }, warnings);
  }

  /** `status` holds unless the diagnostics reject the interval. */
  private conclude(
    status: Outcome["status"],
    assessment: Assessment,
    rounds: Pick<Rounds, "sizes" | "bias" | "table" | "extras">,
    more: readonly Warning[],
  ): Result {
    const { plan } = this;
    const { samples, logUnit } = assessment.stats;
    this.tail = { samples, log10Largest: assessment.largest.map((log) => (log - logUnit) / Math.LN10) };
    const unbounded = plan.warnings.some(
      (warning) => isRejecting(warning) || (warning.code === "out-of-reach" && status === "completed"),
    );
    const isRejected = assessment.rejections.length > 0 || unbounded;
    const isNew = ({ code }: Warning): boolean => !assessment.rejections.some((each) => each.code === code);
    const isFinal = status !== "unconverged" && !isRejected && plan.internal.fixed.laws !== 1;
    const disagreement = isFinal
      ? disagreementOf(plan, assessment.stats, assessment.sampling + biasOf(rounds))
      : undefined;
    return resultOf(plan, {
      status: isRejected || disagreement?.refutes ? "unreliable" : status,
      assessment,
      sizes: rounds.sizes,
      bias: rounds.bias,
      table: rounds.table?.(),
      extras: rounds.extras?.(),
      warnings: [
        ...assessment.rejections,
        ...plan.warnings.filter(isNew),
        ...more,
        ...(disagreement ? [disagreement.warning] : []),
        ...(plan.internal.fixed.laws === 1 ? [ONE_LAW] : []),
      ],
      backend: this.session.backend.nameOf(plan.internal.setup),
      work: this.work,
      seconds: { setup: plan.seconds + this.compilingSeconds, sampling: this.seconds },
    });
  }
}

/** With `isReplaceable`, the caller will plan again if the samples have a heavy tail. */
export async function runPlan(
  estimator: Estimator,
  session: Session,
  plan: OpenPlan,
  { details }: RunOptions,
  isReplaceable = false,
): Promise<Result> {
  const run = new Run(estimator, session, plan, isReplaceable);
  const result = await run.finish();
  return details ? { ...result, details: { ...run.details, ...picturesOf(plan, result) } } : result;
}
