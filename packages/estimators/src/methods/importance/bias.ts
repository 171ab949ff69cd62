import type { Sizes } from "../../contract/job.js";
import { MAX_LAW_NUMBERS, MAX_STEPS } from "../../contract/limits.js";
import type { Warning } from "../../contract/result.js";
import { isExtrapolated } from "../../contract/setup.js";
import { isComplete, simulatorOf } from "../../setup/simulator.js";
import { Ladder } from "./convergence.js";
import { type Design, Designer, type Findings } from "./design.js";
import { HALF_THE_STEPS, SCOUTING_OPERATIONS } from "./first-pilot.js";
import { LevelDesigner, type LevelFindings } from "./multilevel/design.js";
import { allowedError, lawVarianceOf, type Pilot, type Pilots, withSteps } from "./pilots.js";

/** A ladder that has not settled when its next pilot would cost this much is given up. */
const SETTLING_OPERATIONS = 8 * SCOUTING_OPERATIONS;
/** A pilot is run when it may save this many times its cost. */
const WORTHWHILE = 3;
/** The grid of the check for what the rungs' grids all miss, such as a short pulse. */
const FAR_STEPS = 1024;
/** Levels are considered for a run of at least this many operations, and taken if they save this factor. */
const [LEVELS_FROM, LEVELS_GAIN] = [4e9, 1.5];

/** The design of the final run, or why there can be none. */
export type Refinement = { readonly design: Design } | { readonly obstacle: Warning };

function withParticles({ steps, samples, laws }: Sizes, particles: number): Sizes {
  // The paths keep pace with the law, so that neither's noise swamps the other's.
  return {
    steps,
    samples: Math.max(16, Math.ceil((samples * particles) / laws!.particles)),
    laws: { ...laws!, particles },
  };
}

/** Measures the biases until further pilots would cost more than they could save in the final run. */
export class Refiner {
  private readonly designer: Designer;
  private steps?: Ladder;
  private law?: Ladder;
  /** Below a fixed grid, for the variances of its levels. */
  private coarser?: Ladder;

  constructor(
    private readonly pilots: Pilots,
    private readonly scouted: Pilot,
    /** The bound on a solved law's error. */
    private readonly solvedBias?: number,
  ) {
    this.designer = new Designer(pilots.question, scouted.job.setup);
  }

  async refine(): Promise<Refinement> {
    const { pilots, scouted } = this;
    const { setup } = scouted.job;
    let base: Sizes = scouted.job;
    const { fixed, method, order } = pilots.question;
    const grids = new Ladder(pilots, setup, withSteps, HALF_THE_STEPS, order);
    if (fixed.steps !== undefined && method === "multilevel") this.coarser = await grids.start(base, base.steps);
    if (fixed.steps === undefined) {
      this.steps = await grids.start(base, base.steps, scouted);
      if (!(await this.settle(this.steps))) return this.obstacle(this.steps);
      base = withSteps(base, this.steps.smallest);
    }
    if (base.laws) {
      const { lawParticles = Infinity } = fixed;
      const first = Math.min(base.laws.particles, 8 * Math.ceil(lawParticles / 8));
      this.law = await new Ladder(pilots, setup, withParticles, { ratio: 1, halves: true }).start(base, first);
    }

    for (;;) {
      for (const ladder of this.ladders) if (!(await this.settle(ladder))) return this.obstacle(ladder);
      const design = this.cheapest();
      pilots.lawBias = this.law?.bound();
      pilots.session.expect((this.cheapest(...this.ladders) ?? design)?.operations);
      const outrun = this.ladders.find((ladder) => this.isOutrun(ladder, design));
      const promising = outrun ? undefined : this.ladders.find((ladder) => this.isPromising(ladder, design));
      if (outrun && !this.canClimb(outrun)) return this.obstacle(outrun);
      if (outrun) await (this.isOutrun(outrun, this.cheapest(outrun)) ? outrun.climb() : outrun.improve());
      else if (promising) await promising.improve();
      else if (!design) return this.obstacle();
      else if (await this.farGridDisagrees(design)) await this.steps!.rejectUpTo(design.sizes.steps);
      else return { design };
    }
  }

  /** The cheapest design of the methods that are allowed, with what these ladders' bounds might become. */
  private cheapest(...hopeful: Ladder[]): Design | undefined {
    const { question } = this.pilots;
    const { method, fixed } = question;
    const { setup } = this.scouted.job;
    const findings = this.findings(hopeful);
    const single = method === "multilevel" ? undefined : this.designer.cheapest(findings);
    const isFree = [fixed.samples, fixed.laws, fixed.lawSteps].every((size) => size === undefined);
    const mayPay = method === "auto" && isFree && !isComplete(setup) && (single?.operations ?? Infinity) > LEVELS_FROM;
    if (method !== "multilevel" && !mayPay) return single;
    const levels = new LevelDesigner(question, setup).cheapest({
      ...findings,
      stepProfile: (this.steps ?? this.coarser)?.profile(),
      lawProfile: fixed.lawParticles ? undefined : this.law?.profile(),
    } satisfies LevelFindings);
    return levels && LEVELS_GAIN * levels.operations < (single?.operations ?? Infinity) ? levels : single;
  }

  private get ladders(): Ladder[] {
    return [this.steps, this.law].filter((ladder) => ladder !== undefined);
  }

  /** A bias that is small beside the tolerance whatever its rate. */
  private get negligible(): number {
    return allowedError(this.pilots.question.target, this.finest.stats) / 50;
  }

  /** The pilot on the finest grid. */
  private get finest(): Pilot {
    const top = this.steps?.top;
    return top && top.stats.hits > 0 && top.stats.diverged === 0 ? top : this.scouted;
  }

  /** Whether the design trusts the ladder's rate too far beyond its top rung. */
  private isOutrun(ladder: Ladder, design: Design | undefined): boolean {
    const size = ladder === this.steps ? design?.sizes.steps : design?.sizes.laws?.particles;
    return (size ?? 0) > ladder.reach && ladder.bound()(ladder.size) > this.negligible;
  }

  private canClimb({ top: { job } }: Ladder): boolean {
    return (
      4 * job.steps <= MAX_STEPS &&
      8 * simulatorOf(job.setup).lawSize(job.laws?.particles ?? 0, job.steps) <= MAX_LAW_NUMBERS
    );
  }

  private async settle(ladder: Ladder): Promise<boolean> {
    for (;;) {
      if (ladder === this.steps) this.pilots.best = ladder.top;
      if (ladder.isSettled(this.negligible)) return true;
      if (ladder.improvementCost > SETTLING_OPERATIONS || !this.canClimb(ladder)) return false;
      await ladder.improve();
    }
  }

  private isPromising(ladder: Ladder, design: Design | undefined): boolean {
    const hoped = this.cheapest(ladder);
    if (!hoped || !this.canClimb(ladder)) return false;
    // Where the law's size is fixed, a loose bound costs the user width instead of work.
    const loosening =
      ladder === this.law && design && this.pilots.question.fixed.lawParticles ? design.bias.law! - hoped.bias.law! : 0;
    if (design && loosening > design.sampling && ladder.improvementCost < 2 * design.operations) return true;
    return design
      ? design.operations - hoped.operations > WORTHWHILE * ladder.improvementCost
      : ladder.improvementCost < Math.max(hoped.operations, SCOUTING_OPERATIONS);
  }

  private findings(hopeful: readonly Ladder[]): Findings {
    const { stats } = this.finest;
    const bias = (ladder?: Ladder): Findings["stepBias"] =>
      ladder && hopeful.includes(ladder) ? ladder.hope() : ladder?.bound();
    return {
      allowedError: allowedError(this.pilots.question.target, stats),
      innerVariance: stats.innerVariance,
      lawVariance: lawVarianceOf(this.law?.top ?? this.scouted),
      // The diagnostics of the final run should see no less than the pilot's did.
      leastSamples: Math.max(
        Math.min(1024, this.scouted.stats.samples),
        (200 * stats.samples) / stats.effectiveSampleSize,
      ),
      leastSteps: this.steps?.smallest ?? this.scouted.job.steps,
      leastParticles: this.law?.smallest ?? 0,
      stepBias: bias(this.steps),
      lawBias: this.solvedBias === undefined ? bias(this.law) : () => this.solvedBias!,
    };
  }

  /** Compares the design's grid with a far finer one, on a few samples. Only a gross gap shows, which is its purpose. */
  private async farGridDisagrees({ sizes: { steps }, bias }: Design): Promise<boolean> {
    if (bias.step === null || steps >= FAR_STEPS) return false;
    const ratio = Math.max(Math.ceil(FAR_STEPS / steps), isExtrapolated(this.scouted.job.setup) ? 4 : 2);
    const { samples, laws } = this.scouted.job;
    const few = { steps, samples: laws ? 2 * samples : Math.ceil(samples / 16), laws: laws && { ...laws, count: 1 } };
    const sizes = withSteps(few, steps * ratio);
    const { stats } = await this.pilots.run(this.scouted.job.setup, sizes, { ratio, halves: false });
    return (
      !stats.gridsAgree || Math.abs(stats.difference) - 4 * stats.differenceError > 2 * bias.step + this.negligible
    );
  }

  private obstacle(ladder?: Ladder): Refinement {
    if (!ladder) {
      const message =
        "No sizes within the limits and the fixed options reach this tolerance, so the result is a pilot's. Raise --tol, or leave --laws and --law-particles free.";
      return { obstacle: { code: "out-of-reach", message } };
    }
    const gap = (100 * Math.abs(ladder.top.stats.difference)).toPrecision(2);
    const [what, cure] =
      ladder === this.steps
        ? [
            `At ${ladder.size} steps, halving them`,
            "Check the model for stiff or singular terms, or fix --steps to get the answer of the discrete scheme.",
          ]
        : [
            `At ${ladder.size} particles, halving the law`,
            "The limit may be unstable; add `particles` to ask about a finite system.",
          ];
    const change = ladder.top.stats.gridsAgree ? `changes the answer by about ${gap}%` : "moves the paths far";
    const message = `${what} still ${change}, and the changes have not settled to a rate, so the bias has no bound. ${cure}`;
    return { obstacle: { code: "bias-unresolved", message } };
  }
}
