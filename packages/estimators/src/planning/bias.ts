import { MAX_LAW_NUMBERS, MAX_STEPS, type Sizes } from "../contract/job.js";
import type { Warning } from "../contract/result.js";
import { isExtrapolated } from "../contract/setup.js";
import { withSteps } from "../sampling/cost.js";
import { simulatorOf } from "../setup/simulator.js";
import { allowedError } from "../statistics/tolerance.js";
import { ConvergenceStudy } from "./convergence.js";
import { type Design, Designer, type PilotEstimates } from "./design.js";
import { HALF_THE_STEPS, MOST_STABILISING_STEPS, PILOT_OPERATIONS } from "./first-pilot.js";
import { LevelDesigner, type LevelEstimates, SAMPLES_PER_KURTOSIS } from "./multilevel/design.js";
import { lawVarianceOf, type Pilot, type Pilots } from "./pilots.js";

/** A study that has not settled when its next pilot would cost this much is given up. */
const SETTLING_OPERATIONS = 8 * PILOT_OPERATIONS;
/** One that shows no sign of a rate on a grid of this many steps is given up at this cost. */
const [STALLED_STEPS, STALLED_OPERATIONS] = [4096, PILOT_OPERATIONS / 8];
/** A pilot is run when it may save this many times its cost. */
const WORTHWHILE = 3;
/** The grid of the check for what the study's grids all miss, such as a short pulse. */
const FAR_STEPS = 1024;
/** Levels are considered for a run of at least this many operations, and taken if they save this factor. */
const [LEVELS_FROM, LEVELS_GAIN] = [4e9, 1.5];

/** Coupled paths differ little, so this many show whether a first step is resolved. */
const BARRIER_SAMPLES = 512;

const BARRIER_UNRESOLVED: Warning = {
  code: "bias-unresolved",
  message:
    "Paths start so near a barrier, and it bends so sharply there, that no grid resolves their first step. Start to watch it later, or fix --steps to get the answer of the discrete scheme.",
};

/** The design of the final run, or why there can be none. */
export type BiasOutcome = { readonly design: Design } | { readonly obstacle: Warning };

function withParticles({ steps, samples, laws }: Sizes, particles: number): Sizes {
  // The paths keep pace with the law, so that neither's noise swamps the other's.
  return {
    steps,
    samples: Math.max(16, Math.ceil((samples * particles) / laws!.particles)),
    laws: { ...laws!, particles },
  };
}

/** Measures the biases until further pilots would cost more than they could save in the final run. */
export class BiasPlanner {
  private readonly designer: Designer;
  private steps?: ConvergenceStudy;
  private law?: ConvergenceStudy;
  /** Below a fixed grid, for the variances of its levels. */
  private coarser?: ConvergenceStudy;

  constructor(
    private readonly pilots: Pilots,
    private readonly pilot: Pilot,
    /** The bound on a solved law's error. */
    private readonly solvedBias?: number,
  ) {
    this.designer = new Designer(pilots.question, pilot.job.setup);
  }

  async plan(): Promise<BiasOutcome> {
    const { pilots, pilot } = this;
    const { setup } = pilot.job;
    let base: Sizes = pilot.job;
    const { fixed, order } = pilots.question;
    const grids = new ConvergenceStudy(pilots, setup, withSteps, HALF_THE_STEPS, order);
    if (fixed.steps !== undefined && pilots.strategy.levels === "always")
      this.coarser = await grids.start(base, base.steps);
    if (fixed.steps === undefined) {
      const least = await this.stepsForBarriers();
      if (least === undefined) return { obstacle: BARRIER_UNRESOLVED };
      this.steps = await grids.start(base, least, least === base.steps ? pilot : undefined);
      if (!(await this.settle(this.steps))) return this.obstacle(this.steps);
      base = withSteps(base, this.steps.smallest);
    }
    if (base.laws) {
      const { lawParticles = Infinity } = fixed;
      const first = Math.min(base.laws.particles, 8 * Math.ceil(lawParticles / 8));
      this.law = await new ConvergenceStudy(pilots, setup, withParticles, { ratio: 1, halves: true }).start(
        base,
        first,
      );
    }

    for (;;) {
      for (const study of this.studies) if (!(await this.settle(study))) return this.obstacle(study);
      const design = this.cheapestAllowed();
      pilots.lawBias = this.law?.bound();
      pilots.session.expect((this.cheapest(this.studies) ?? design)?.operations);
      const overextended = this.studies.find((study) => this.extrapolatesTooFar(study, design));
      const promising = overextended ? undefined : this.studies.find((study) => this.isPromising(study, design));
      if (overextended && !this.canAddResolution(overextended)) return this.obstacle(overextended);
      if (overextended)
        await (this.extrapolatesTooFar(overextended, this.cheapest([overextended]))
          ? overextended.addResolution()
          : overextended.improve());
      else if (promising) await promising.improve();
      else if (!design) return this.obstacle();
      else if (await this.farGridDisagrees(design)) await this.steps!.rejectUpTo(design.sizes.steps);
      else return { design };
    }
  }

  /**
   * The least grid from the pilot's on whose first step resolves the barriers. A control's shift can swamp the noise of
   * that step, and so hide what a bridge gets wrong in it. So this asks paths with no control.
   */
  private async stepsForBarriers(): Promise<number | undefined> {
    const { job, stats } = this.pilot;
    if (!job.setup.problem?.flags.length || !job.setup.control || job.setup.complete || !stats.stepsAgree)
      return job.steps;
    const few = {
      ...job,
      samples: Math.min(job.samples, BARRIER_SAMPLES),
      laws: job.laws && { ...job.laws, count: 1 },
    };
    const [{ setup }, { nodes }] = [this.pilots.question, job.setup];
    // A job in a solved law has no simulated ones.
    const uncontrolled = nodes && setup.problem ? { ...setup, nodes } : setup;
    for (let steps = job.steps; steps <= Math.max(job.steps, MOST_STABILISING_STEPS); steps *= 4) {
      const plain = await this.pilots.run(uncontrolled, withSteps(few, steps), HALF_THE_STEPS);
      if (plain.stats.stepsAgree) return steps;
    }
    return undefined;
  }

  /** The cheapest design, or one within the reach of the step's study if a pilot to extend that would not repay itself. */
  private cheapestAllowed(): Design | undefined {
    const [free, { steps }] = [this.cheapest(), this];
    if (!free || !steps || !this.extrapolatesTooFar(steps, free)) return free;
    const within = this.cheapest([], steps.largest);
    return within && within.operations - free.operations < steps.improvementCost ? within : free;
  }

  /** The cheapest design of the methods that are allowed, with what these studies' bounds might become. */
  private cheapest(atBest: readonly ConvergenceStudy[] = [], mostSteps = Infinity): Design | undefined {
    const { question, strategy } = this.pilots;
    const { fixed } = question;
    const isAsked = strategy.levels === "always";
    const { setup } = this.pilot.job;
    const { stepBias, ...rest } = this.estimates(atBest);
    const estimates = {
      ...rest,
      stepBias: stepBias && ((steps: number) => (steps > mostSteps ? Infinity : stepBias(steps))),
    };
    const single = isAsked ? undefined : this.designer.cheapest(estimates);
    const isFree = [fixed.samples, fixed.laws, fixed.lawSteps].every((size) => size === undefined);
    const isCoupled = !this.steps?.missesPairs();
    const mayPay =
      strategy.levels === "if-cheaper" && isFree && isCoupled && (single?.operations ?? Infinity) > LEVELS_FROM;
    if (!isAsked && !mayPay) return single;
    const levels = new LevelDesigner(question, setup, isAsked).cheapest({
      ...estimates,
      byGrid: (this.steps ?? this.coarser)?.varianceModel(),
      byLaw: fixed.lawParticles ? undefined : this.law?.varianceModel(),
    } satisfies LevelEstimates);
    // A few pairs that differ, as an indicator's do, most often understate the variance of the corrections.
    const { differenceKurtosis, samples } = this.finest.stats;
    const gain = LEVELS_GAIN * (1 + (SAMPLES_PER_KURTOSIS * (differenceKurtosis || 0)) / samples);
    return levels && gain * levels.operations < (single?.operations ?? Infinity) ? levels : single;
  }

  private get studies(): ConvergenceStudy[] {
    return [this.steps, this.law].filter((study) => study !== undefined);
  }

  /** A bias that is small beside the tolerance whatever its rate. */
  private get negligible(): number {
    return allowedError(this.pilots.question.target, this.finest.stats) / 50;
  }

  /** The pilot on the finest grid. */
  private get finest(): Pilot {
    const top = this.steps?.top;
    return top && top.stats.hits > 0 && top.stats.diverged === 0 ? top : this.pilot;
  }

  /** Whether the design trusts the study's rate too far beyond its finest resolution. */
  private extrapolatesTooFar(study: ConvergenceStudy, design: Design | undefined): boolean {
    const size = study === this.steps ? design?.sizes.steps : design?.sizes.laws?.particles;
    return (size ?? 0) > study.largest && study.bound()(study.size) > this.negligible;
  }

  private canAddResolution({ top: { job } }: ConvergenceStudy): boolean {
    return (
      4 * job.steps <= MAX_STEPS &&
      8 * simulatorOf(job.setup).lawSize(job.laws?.particles ?? 0, job.steps) <= MAX_LAW_NUMBERS
    );
  }

  private async settle(study: ConvergenceStudy): Promise<boolean> {
    for (;;) {
      if (study === this.steps) this.pilots.best = study.top;
      if (study.isSettled(this.negligible)) return true;
      const isStalled = study.isStalled && study.size >= STALLED_STEPS;
      // Single steps were refined for as long as could be afforded before the study began.
      if (isStalled && !this.pilot.stats.stepsAgree) return false;
      if (study === this.steps && study.size >= MOST_STABILISING_STEPS && !study.top.stats.gridsAgree) return false;
      const budget = isStalled ? STALLED_OPERATIONS : SETTLING_OPERATIONS;
      if (study.improvementCost > budget || !this.canAddResolution(study)) return false;
      await study.improve();
    }
  }

  private isPromising(study: ConvergenceStudy, design: Design | undefined): boolean {
    const bestCase = this.cheapest([study]);
    if (!bestCase || !this.canAddResolution(study)) return false;
    // Where the law's size is fixed, a loose bound costs the user width instead of work.
    const loosening =
      study === this.law && design && this.pilots.question.fixed.lawParticles
        ? design.bias.law! - bestCase.bias.law!
        : 0;
    if (design && loosening > design.sampling && study.improvementCost < 2 * design.operations) return true;
    return design
      ? design.operations - bestCase.operations > WORTHWHILE * study.improvementCost
      : study.improvementCost < Math.max(bestCase.operations, PILOT_OPERATIONS);
  }

  private estimates(atBest: readonly ConvergenceStudy[]): PilotEstimates {
    const { stats } = this.finest;
    const bias = (study?: ConvergenceStudy): PilotEstimates["stepBias"] =>
      study && atBest.includes(study) ? study.bestCaseBound() : study?.bound();
    return {
      allowedError: allowedError(this.pilots.question.target, stats),
      innerVariance: stats.innerVariance,
      lawVariance: lawVarianceOf(this.law?.top ?? this.pilot),
      // The diagnostics of the final run should see no less than the pilot's did.
      leastSamples: Math.max(
        Math.min(1024, this.pilot.stats.samples),
        (200 * stats.samples) / stats.effectiveSampleSize,
      ),
      leastSteps: this.steps?.smallest ?? this.pilot.job.steps,
      leastParticles: this.law?.smallest ?? 0,
      stepBias: bias(this.steps),
      lawBias: this.solvedBias === undefined ? bias(this.law) : () => this.solvedBias!,
    };
  }

  /** Compares the design's grid with a far finer one, on a few samples. Only a gross gap shows, which is its purpose. */
  private async farGridDisagrees({ sizes: { steps }, bias }: Design): Promise<boolean> {
    if (bias.step === null || steps >= FAR_STEPS) return false;
    const ratio = Math.max(Math.ceil(FAR_STEPS / steps), isExtrapolated(this.pilot.job.setup) ? 4 : 2);
    const { samples, laws } = this.pilot.job;
    const few = { steps, samples: laws ? 2 * samples : Math.ceil(samples / 16), laws: laws && { ...laws, count: 1 } };
    const sizes = withSteps(few, steps * ratio);
    const { stats } = await this.pilots.run(this.pilot.job.setup, sizes, { ratio, halves: false });
    return (
      !stats.gridsAgree || Math.abs(stats.difference) - 4 * stats.differenceError > 2 * bias.step + this.negligible
    );
  }

  private obstacle(study?: ConvergenceStudy): BiasOutcome {
    if (!study) {
      const message =
        "No sizes within the limits and the fixed options reach this tolerance, so the result is a pilot's. Raise --tol, or leave --laws and --law-particles free.";
      return { obstacle: { code: "out-of-reach", message } };
    }
    const gap = (100 * Math.abs(study.top.stats.difference)).toPrecision(2);
    const [what, cure] =
      study === this.steps
        ? [
            `At ${study.size} steps, halving them`,
            "That is so where a path must touch a boundary at which its noise vanishes, where a target or a layer is too thin to resolve, and where the noise or the drift grows without bound. Widen such a target, or fix --steps to get the answer of the discrete scheme.",
          ]
        : [
            `At ${study.size} particles, halving the law`,
            "The limit may be unstable; add `particles` to ask about a finite system.",
          ];
    const { gridsAgree, stepsAgree } = study.top.stats;
    const change = gridsAgree
      ? `changes the answer by about ${gap}%`
      : stepsAgree
        ? "moves the paths far"
        : "changes what happens within a single step";
    const message = `${what} still ${change}, and the changes have not settled to a rate, so the bias has no bound. ${cure}`;
    return { obstacle: { code: "bias-unresolved", message } };
  }
}
