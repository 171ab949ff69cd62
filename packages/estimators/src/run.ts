import { assess, type Assessment, samplingError } from "./assessment.js";
import { allowedError, enlarged } from "./planning/pilots.js";
import type { Plan } from "./planning/plan.js";
import { AIM } from "./planning/sizes.js";
import { MAX_LAW_NUMBERS } from "./question.js";
import { type Outcome, resultOf, valueOf } from "./report.js";
import type { Result, Warning } from "./result.js";
import { simulatorOf, type Sizes, totalOf, workOf } from "./sampling/job.js";
import { EMPTY_TOTALS, read, type Totals } from "./sampling/totals.js";
import { type Session, streamOf } from "./session.js";
import { SUSPECT_SHAPE } from "./statistics/tail.js";

/** A doubtful tail often clears with more samples. They are quadrupled at most this often for it. */
const TAIL_ROUNDS = 2;
/** A variance that keeps outrunning its samples for this many rounds is not finite. */
const MOST_ROUNDS = 10;
const [LEAST_GROWTH, MOST_GROWTH] = [1.15, 16];

/** Warnings of a plan that no final run can clear. */
const REJECTING = new Set(["bias-unresolved", "law-collapsed", "infinite"]);

const STOPPED: Warning = {
  code: "stopped",
  message: "The run was stopped before it was done, and this is what was known then. Allow more time, or raise --tol.",
};
const FROM_PILOT: Warning = {
  code: "pilot-only",
  message: "The numbers are a pilot's, and their interval may leave out some of the bias. Treat them as a rough guide.",
};
const ONE_LAW: Warning = {
  code: "one-law",
  message:
    "With one law the interval leaves out the law's own noise, which may be the larger error. Leave --laws free for an interval that holds.",
};

/** The final samples of a plan: one round of the planned size, and more while the target is not met. */
class Run {
  private totals = EMPTY_TOTALS;
  private readonly started = performance.now();
  private readonly workBefore: number;
  private restarts = 0;

  constructor(
    private readonly session: Session,
    private readonly plan: Plan,
  ) {
    this.workBefore = session.work;
  }

  async finish(): Promise<Result> {
    const { plan, session } = this;
    const { target, fixed } = plan.internal;
    if (!plan.sizes) return this.fromPilot();
    let sizes = plan.sizes;
    await this.sample(sizes, 0);
    for (let round = 1, tailRounds = 0; ; round++) {
      const assessment = assess(plan, this.totals);
      const { reading, sampling, influentialShape, faults } = assessment;
      if (reading.diverged > 0) return this.conclude("unreliable", assessment, sizes);
      if (session.stopped) {
        const usable =
          reading.degrees >= 1 &&
          faults.length === 0 &&
          (!sizes.laws || reading.laws >= Math.min(4, sizes.laws.count - 1));
        return usable || !plan.internal.pilot
          ? this.conclude("unconverged", assessment, sizes, [STOPPED])
          : this.fromPilot();
      }
      if (fixed.samples !== undefined || assessment.faults.some(({ code }) => code === "law-collapsed"))
        return this.conclude("completed", assessment, sizes, this.tailWarnings(assessment));

      const room = allowedError(target, reading) - (plan.bias.step ?? 0) - (plan.bias.law ?? 0);
      const doubtful = (influentialShape > SUSPECT_SHAPE || faults.length > 0) && tailRounds++ < TAIL_ROUNDS;
      if (!doubtful && (sampling <= room || faults.length > 0))
        return this.conclude("converged", assessment, sizes, this.tailWarnings(assessment));
      if (room <= 0 || round === MOST_ROUNDS) {
        const message =
          "The error did not fall as the pilots foretold, and more samples would not meet the tolerance. Raise --tol, give --abs-tol, or try another --control.";
        return this.conclude("unconverged", assessment, sizes, [{ code: "out-of-reach", message }]);
      }
      const shortfall = sampling / (AIM * room);
      sizes = await this.grow(
        sizes,
        Math.min(Math.max(shortfall * shortfall, doubtful ? 4 : LEAST_GROWTH), MOST_GROWTH),
      );
    }
  }

  /** Adds samples or laws. A fixed number of laws starts again instead, with larger laws and more paths. */
  private async grow(sizes: Sizes, factor: number): Promise<Sizes> {
    const { fixed, setup } = this.plan.internal;
    const { samples, laws } = read(this.totals);
    if (!sizes.laws || fixed.laws === undefined) {
      const done = sizes.laws ? { ...sizes, laws: { ...sizes.laws, count: laws } } : { ...sizes, samples };
      await this.sample(enlarged(done, factor - 1), sizes.laws ? laws : samples);
      return sizes;
    }
    const wanted = Math.min(Math.ceil(factor * sizes.laws.particles), 2 ** 21);
    const mayGrow = !fixed.lawParticles && simulatorOf(setup).lawSize(wanted, sizes.laws.steps) <= MAX_LAW_NUMBERS;
    const larger = {
      ...sizes,
      samples: Math.ceil(Math.min(factor, 3) * sizes.samples),
      laws: { ...sizes.laws, particles: mayGrow ? wanted : sizes.laws.particles },
    };
    this.totals = EMPTY_TOTALS;
    this.restarts++;
    await this.sample(larger, 0);
    return larger;
  }

  private async sample(sizes: Sizes, first: number): Promise<void> {
    const { session, plan } = this;
    const { setup } = plan.internal;
    const goal = session.work - this.workBefore + totalOf(workOf(setup, sizes), sizes);
    const proceed = (totals: Totals): boolean => {
      session.report(() => {
        const reading = read(totals);
        const { log10, sign, relativeError } = valueOf(
          reading,
          samplingError(plan, reading) + (plan.bias.step ?? 0) + (plan.bias.law ?? 0),
        );
        const fraction = (session.work - this.workBefore) / goal;
        return {
          phase: "sampling",
          fraction,
          secondsLeft: (this.seconds * (1 - fraction)) / fraction,
          log10,
          sign,
          relativeError,
        };
      });
      // One diverged path decides the verdict. Fixed samples are run all the same, to give the count.
      return totals.closed.diverged + totals.open.diverged === 0 || plan.internal.fixed.samples !== undefined;
    };
    this.totals = await session.sample(
      { ...sizes, setup, seed: plan.seed, stream: streamOf("final", this.restarts), first },
      this.totals,
      proceed,
    );
  }

  private get seconds(): number {
    return (performance.now() - this.started) / 1000;
  }

  private tailWarnings({ influentialShape, faults }: Assessment): Warning[] {
    if (influentialShape <= SUSPECT_SHAPE || faults.length > 0) return [];
    const message = `The weighted samples have a Pareto tail of shape ${influentialShape.toFixed(2)}, above ${SUSPECT_SHAPE}, so the interval may be somewhat too narrow. Confirm it with more samples or another --control.`;
    return [{ code: "doubtful-tail", message }];
  }

  private fromPilot(): Result {
    const { sizes, totals } = this.plan.internal.pilot ?? {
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
      ...(this.session.stopped || unexplained ? [STOPPED] : []),
      ...(hits > 0 && diverged === 0 ? [FROM_PILOT] : []),
    ];
    return this.conclude("unconverged", assessment, sizes, warnings, {
      step: Number.isFinite(step) ? step : null,
      law: null,
    });
  }

  /** `status` holds unless the diagnostics reject the interval. */
  private conclude(
    status: Outcome["status"],
    assessment: Assessment,
    sizes: Sizes,
    more: readonly Warning[] = [],
    bias = this.plan.bias,
  ): Result {
    const { plan, session } = this;
    const unbounded = plan.warnings.some(
      ({ code }) => REJECTING.has(code) || (code === "out-of-reach" && status === "completed"),
    );
    const isNew = ({ code }: Warning): boolean => !assessment.faults.some((fault) => fault.code === code);
    return resultOf(plan, {
      status: assessment.faults.length > 0 || unbounded ? "unreliable" : status,
      assessment,
      sizes,
      bias,
      warnings: [
        ...assessment.faults,
        ...plan.warnings.filter(isNew),
        ...more,
        ...(plan.internal.fixed.laws === 1 ? [ONE_LAW] : []),
      ],
      work: plan.work + session.work - this.workBefore,
      seconds: this.seconds,
    });
  }
}

export function runPlan(session: Session, plan: Plan): Promise<Result> {
  return new Run(session, plan).finish();
}
