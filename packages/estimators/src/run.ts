import { type Assessment, assess, samplingError } from "./assessment.js";
import { LevelRounds } from "./multilevel/rounds.js";
import { allowedError, costOf } from "./planning/pilots.js";
import type { Plan } from "./planning/plan.js";
import { AIM } from "./planning/sizes.js";
import { type Outcome, resultOf, valueOf } from "./report.js";
import type { Result, Warning } from "./result.js";
import { type Batch, type Rounds, SingleRounds } from "./rounds.js";
import { EMPTY_TOTALS, type Totals } from "./sampling/totals.js";
import { disagreementOf } from "./second-opinion.js";
import { type Progress, type Session, streamOf } from "./session.js";
import { SUSPECT_SHAPE } from "./statistics/tail.js";
import { duration } from "./words.js";

/** A doubtful tail often clears with more samples. They are quadrupled at most this often for it. */
const TAIL_ROUNDS = 2;
/** A variance that keeps outrunning its samples for this many rounds is not finite. */
const MOST_ROUNDS = 14;
const [LEAST_GROWTH, MOST_GROWTH] = [1.15, 16];

/** Warnings of a plan that no final run can clear. */
const REJECTING = new Set(["bias-unresolved", "law-collapsed", "infinite"]);

const FROM_PILOT: Warning = {
  code: "pilot-only",
  message: "The numbers are a pilot's, and their interval may leave out some of the bias. Treat them as a rough guide.",
};
const ONE_LAW: Warning = {
  code: "one-law",
  message:
    "With one law the interval leaves out the law's own noise, which may be the larger error. Leave --laws free for an interval that holds.",
};
const OUT_OF_REACH: Warning = {
  code: "out-of-reach",
  message:
    "The error did not fall as the pilots foretold, and more samples would not meet the tolerance. Raise --tol, give --abs-tol, or try another --control.",
};

const biasOf = ({ bias }: Pick<Rounds, "bias">): number => (bias.step ?? 0) + (bias.law ?? 0);

function tailWarnings({ influentialShape, faults }: Assessment): Warning[] {
  if (influentialShape <= SUSPECT_SHAPE || faults.length > 0) return [];
  const message = `The weighted samples have a Pareto tail of shape ${influentialShape.toFixed(2)}, above ${SUSPECT_SHAPE}, so the interval may be somewhat too narrow. Confirm it with more samples or another --control.`;
  return [{ code: "doubtful-tail", message }];
}

/** The final samples of a plan: one round of the planned size, and more while the target is not met. */
class Run {
  private readonly started = performance.now();
  private readonly before: { readonly work: number; readonly operations: number };

  constructor(
    private readonly session: Session,
    private readonly plan: Plan,
  ) {
    this.before = { work: session.work, operations: session.operations };
  }

  async finish(): Promise<Result> {
    const { plan, session } = this;
    const { target, fixed, levels } = plan.internal;
    if (!plan.sizes) return this.fromPilot();
    const rounds: Rounds = levels ? new LevelRounds(plan, levels) : new SingleRounds(plan, plan.sizes);
    await this.sample(rounds, rounds.first());
    for (let round = 1, tailRounds = 0; ; round++) {
      const assessment = rounds.assess();
      const { reading, sampling, influentialShape, faults } = assessment;
      const conclude = (status: Outcome["status"], warnings: readonly Warning[]): Result =>
        this.conclude(status, assessment, rounds, warnings);
      if (reading.diverged > 0) return conclude("unreliable", []);
      if (session.stopped) {
        const { laws } = rounds.sizes;
        const usable =
          reading.degrees >= 1 && faults.length === 0 && (!laws || reading.laws >= Math.min(4, laws.count - 1));
        return usable || !plan.internal.pilot ? conclude("unconverged", [this.stopped]) : this.fromPilot();
      }
      if (fixed.samples !== undefined || faults.some(({ code }) => code === "law-collapsed"))
        return conclude("completed", tailWarnings(assessment));

      const deeper = rounds.deepen?.(allowedError(target, reading)) ?? [];
      if (deeper.length > 0) {
        await this.sample(rounds, deeper);
        continue;
      }
      const room = allowedError(target, reading) - biasOf(rounds);
      const shortfall = (sampling / (AIM * room)) * (sampling / (AIM * room));
      // A round that the tolerance asks for anyway does not use up a doubtful tail's chances.
      const doubtful = (influentialShape > SUSPECT_SHAPE || faults.length > 0) && tailRounds < TAIL_ROUNDS;
      if (doubtful && (shortfall < 4 || !levels || round > TAIL_ROUNDS)) tailRounds++;
      if (!doubtful && (sampling <= room || faults.length > 0)) return conclude("converged", tailWarnings(assessment));
      if (room <= 0 || round >= MOST_ROUNDS) return conclude("unconverged", [OUT_OF_REACH]);
      await this.sample(rounds, rounds.grow(Math.min(Math.max(shortfall, doubtful ? 4 : LEAST_GROWTH), MOST_GROWTH)));
    }
  }

  private async sample(rounds: Rounds, batches: readonly Batch[]): Promise<void> {
    const { session, plan } = this;
    const { setup, fixed, operations } = plan.internal;
    const goal = Math.max(
      operations,
      this.operations + batches.reduce((sum, { sizes }) => sum + costOf(setup, sizes), 0),
    );
    for (const { sizes, stream, first, tally } of batches) {
      const proceed = (totals: Totals): boolean => {
        tally.totals = totals;
        session.report(() => this.progress(rounds, this.operations / goal));
        // One diverged path decides the verdict. Fixed samples are run all the same, to give the count.
        return totals.closed.diverged + totals.open.diverged === 0 || fixed.samples !== undefined;
      };
      const job = { ...sizes, setup, seed: plan.seed, stream: streamOf("final", stream), first };
      await session.sample(job, tally.totals, proceed);
    }
  }

  private progress(rounds: Rounds, fraction: number): Omit<Progress, "work"> {
    const reading = rounds.reading();
    const { log10, sign, relativeError } = valueOf(reading, samplingError(this.plan, reading) + biasOf(rounds));
    const secondsLeft = (this.seconds * (1 - fraction)) / fraction;
    this.session.forecast(secondsLeft, this.seconds);
    return { phase: "sampling", fraction, secondsLeft, log10, sign, relativeError };
  }

  private get seconds(): number {
    return (performance.now() - this.started) / 1000;
  }

  private get operations(): number {
    return this.session.operations - this.before.operations;
  }

  private get stopped(): Warning {
    const { secondsLeft } = this.session;
    const left = secondsLeft === undefined ? "" : ` It needed about ${duration(secondsLeft)} more.`;
    return {
      code: "stopped",
      message: `The run was stopped before it was done, and this is what was known then.${left} Allow more time, or raise --tol.`,
    };
  }

  private fromPilot(): Result {
    const { sizes, totals, lawBias } = this.plan.internal.pilot ?? {
      sizes: this.plan.sizes ?? { steps: 0, samples: 0 },
      totals: EMPTY_TOTALS,
    };
    const assessment = assess(this.plan, totals);
    const { hits, diverged, difference, differenceError } = assessment.reading;
    // If the pilot had a coarse companion, this bounds its step's bias at the slowest rate, ½.
    const step = (Math.abs(difference) + 2 * differenceError) / (Math.SQRT2 - 1);
    const unexplained =
      assessment.faults.length === 0 && !this.plan.warnings.some(({ code }) => code !== "step-shortened");
    const warnings = [
      ...(this.session.stopped || unexplained ? [this.stopped] : []),
      ...(hits > 0 && diverged === 0 ? [FROM_PILOT] : []),
    ];
    const bias = { step: Number.isFinite(step) ? step : null, law: lawBias ?? null };
    return this.conclude("unconverged", assessment, { sizes, bias }, warnings);
  }

  /** `status` holds unless the diagnostics reject the interval. */
  private conclude(
    status: Outcome["status"],
    assessment: Assessment,
    rounds: Pick<Rounds, "sizes" | "bias" | "table">,
    more: readonly Warning[],
  ): Result {
    const { plan, session } = this;
    const unbounded = plan.warnings.some(
      ({ code }) => REJECTING.has(code) || (code === "out-of-reach" && status === "completed"),
    );
    const isRejected = assessment.faults.length > 0 || unbounded;
    const isNew = ({ code }: Warning): boolean => !assessment.faults.some((fault) => fault.code === code);
    const isFinal = status !== "unconverged" && !isRejected && plan.internal.fixed.laws !== 1;
    return resultOf(plan, {
      status: isRejected ? "unreliable" : status,
      assessment,
      sizes: rounds.sizes,
      bias: rounds.bias,
      table: rounds.table?.(),
      warnings: [
        ...assessment.faults,
        ...plan.warnings.filter(isNew),
        ...more,
        ...(isFinal ? disagreementOf(plan, assessment.reading, assessment.sampling + biasOf(rounds)) : []),
        ...(plan.internal.fixed.laws === 1 ? [ONE_LAW] : []),
      ],
      work: plan.work + session.work - this.before.work,
      seconds: this.seconds,
    });
  }
}

export function runPlan(session: Session, plan: Plan): Promise<Result> {
  return new Run(session, plan).finish();
}
