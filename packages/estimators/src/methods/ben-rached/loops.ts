import { pde } from "@girsanov/controls";
import { type Check, checkOptions, checksOf, refuse, seedOf } from "../../contract/checks.js";
import type { Job } from "../../contract/job.js";
import type { Notes } from "../../contract/plan.js";
import type { ProblemSource } from "../../contract/question.js";
import type { Result } from "../../contract/result.js";
import type { EstimateOptions } from "../../contract/run-options.js";
import type { Setup } from "../../contract/setup.js";
import type { Totals } from "../../contract/sums.js";
import { valueOf } from "../../output/result.js";
import { Session, Stopped } from "../../runtime/session.js";
import { streamOf } from "../../runtime/streams.js";
import { controlName, firstCandidate } from "../../sampling/controls.js";
import { importanceSampler } from "../../sampling/sampler.js";
import { checkLawSize, setupOf } from "../../setup/question.js";
import { simulatorOf } from "../../setup/simulator.js";
import { type Statistics, statisticsOf } from "../../statistics/totals.js";

const COMMON = ["control", "set", "folder", "data", "seed", "threads", "executor", "signal"] as const;

/** `control` defaults to `pde`, which is solved once, in a large law. An aborted `signal` throws its reason. */
export type CommonOptions = Pick<EstimateOptions, (typeof COMMON)[number]>;

export interface LoopSizes {
  /** P. */
  readonly lawParticles: number;
  /** N₂. */
  readonly steps: number;
  /** N₁. Default: `steps`. */
  readonly lawSteps?: number;
  /** M₁. */
  readonly laws: number;
  /** M₂. */
  readonly samples: number;
}

/** The estimator (45) at given sizes. It has the bias of those sizes, and no check of the weights' tail. */
export interface LoopResult extends Pick<
  Result,
  "estimate" | "log10" | "sign" | "control" | "seed" | "work" | "warnings"
> {
  readonly status: "ok" | "no-hits" | "diverged";
  /** One standard error over the estimate's size; `null` where there is none. */
  readonly relativeStandardError: number | null;
}

/** Runs double loops of one problem, each on draws of its own. */
export class Loops {
  readonly notes: Notes = { choices: [], warnings: [] };
  private rounds = 0;

  private constructor(
    readonly session: Session,
    public setup: Setup,
    readonly seed: string,
  ) {}

  static async use<T>(
    source: ProblemSource,
    options: CommonOptions,
    checks: Record<string, Check>,
    required: readonly string[],
    body: (loops: Loops) => Promise<T>,
  ): Promise<T> {
    checkOptions(options, { ...checksOf(COMMON), ...checks }, required);
    const setup = setupOf(source, options);
    if (setup.problem?.inquiry)
      refuse("problem", "the paper's loops estimate one mean, and this problem asks for more", "use estimate()");
    if (!simulatorOf(setup).needsLaw)
      refuse("problem", "a double loop needs a McKean–Vlasov limit: a `mean`, and no `particles`", "use estimate()");
    return Session.use(options, setup, (session) => body(new Loops(session, setup, seedOf(options)))).catch(
      (error: unknown) => {
        throw error instanceof Stopped ? options.signal?.reason : error;
      },
    );
  }

  /** The paper's offline step. */
  async buildControl(control: CommonOptions["control"] = this.setup.problem ? pde.name : "none"): Promise<void> {
    this.setup = (await firstCandidate(this.session, this.setup, this.seed, { control }, this.notes)).setup;
  }

  job({ lawParticles, steps, lawSteps = steps, laws, samples }: LoopSizes, coarse?: Job["coarse"]): Job {
    const { setup, seed } = this;
    checkLawSize(setup, lawParticles, lawSteps);
    const sizes = { steps, samples, laws: { count: laws, particles: lawParticles, steps: lawSteps } };
    return { ...sizes, coarse, setup, seed, stream: streamOf("final", this.rounds++), first: 0 };
  }

  /** Adds the whole job to the totals, or throws. */
  async sample(job: Job, before?: Totals): Promise<Totals> {
    const totals = await this.session.sample(importanceSampler, job, before);
    if (this.session.stopped) throw new Stopped();
    return totals;
  }

  async run(sizes: LoopSizes, coarse?: Job["coarse"]): Promise<Statistics> {
    return statisticsOf(await this.sample(this.job(sizes, coarse)));
  }

  result(stats: Statistics): LoopResult {
    const { estimate, log10, sign, relativeError } = valueOf(stats, stats.standardError);
    return {
      status: stats.diverged > 0 ? "diverged" : stats.hits === 0 ? "no-hits" : "ok",
      estimate,
      log10,
      sign,
      relativeStandardError: relativeError,
      control: controlName(this.setup),
      seed: this.seed,
      work: this.session.work,
      warnings: this.notes.warnings,
    };
  }
}
