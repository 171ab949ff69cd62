import { type Key, portableExp, portableLog, streamKey } from "@girsanov/rng";
import type { Job, Sizes } from "../contract/job.js";
import type { Question } from "../contract/question.js";
import type { Setup } from "../contract/setup.js";
import type { Totals } from "../contract/sums.js";
import { type Session, Stopped } from "../runtime/session.js";
import { streamOf } from "../runtime/streams.js";
import { enlarged } from "../sampling/cost.js";
import { sampleKindOf } from "../sampling/kinds.js";
import { membersOf } from "../sampling/members.js";
import { importanceSampler } from "../sampling/sampler.js";
import { solverOf } from "../setup/simulator.js";
import { fitTail, REJECTED_SHAPE, SUSPECT_SHAPE } from "../statistics/tail.js";
import { type Statistics, statisticsOf } from "../statistics/totals.js";

/** Whether a method uses a technique: never, where it saves work, or wherever it can. */
export type Use = "never" | "if-cheaper" | "always";

/** What a method may use to save work. */
export interface Strategy {
  /** A multilevel sum, in place of one grid and one size of law. */
  readonly levels: Use;
  /** A law that is solved for on Gauss nodes, in place of simulated ones. */
  readonly solvedLaw: Use;
}

/** How fine a simulated law is. */
export interface Fineness {
  readonly particles: number;
  readonly steps: number;
}

/** A job that has run. */
export interface Pilot {
  readonly job: Job;
  readonly totals: Totals;
  readonly stats: Statistics;
}

export function power(base: number, exponent: number): number {
  return portableExp(exponent * portableLog(base));
}

/** The power at which a value falls from `lower` to `upper` as a size grows by this factor. */
export function slope(lower: number, upper: number, factor: number): number {
  return portableLog(lower / upper) / portableLog(factor);
}

/**
 * A heavy tail hides variance from a pilot, and makes the final run take more samples. The factors only rank pilots:
 * a suspect tail must have a far smaller variance to win, and a rejected one is the last resort.
 */
export function tailPenalty(pilot: Pilot): number {
  const shape = tailShape(pilot);
  return shape > REJECTED_SHAPE ? 30 : shape > SUSPECT_SHAPE ? 8 : 1;
}

const shapes = new WeakMap<Totals, number>();

/** The Pareto shape of the pilot's largest samples, or 0 where they have no tail. */
export function tailShape({ totals, stats }: Pilot): number {
  if (!shapes.has(totals)) shapes.set(totals, fitTail(totals.largest, stats.samples)?.shape ?? 0);
  return shapes.get(totals)!;
}

/** The variance over laws, times their particles. The scatter of their means shows none below its own noise. */
export function lawVarianceOf(
  { job, stats }: Pilot,
  parts = { inner: stats.innerVariance, outer: stats.outerVariance },
): number {
  const noise = (parts.inner / job.samples) * Math.sqrt(2 / stats.laws);
  return job.laws ? Math.max(parts.outer, noise) * job.laws.particles : 0;
}

/** More than one plan ever runs. */
const ASIDE_ROUNDS = 2 ** 14;

/** Runs pilots, each on draws of its own. Its methods throw `Stopped` when the session stops. */
export class Pilots {
  /** What to report if there is never a final run. */
  best: Pilot | undefined;
  /** The bound on the bias of a law of any size, once there is one. */
  lawBias: ((particles: number) => number) | undefined;
  /** Laws that are smaller or coarser than this leave the limit. */
  least: Fineness = { particles: 0, steps: 0 };
  private rounds = 0;
  private explorations = 0;
  private readonly solves = new Set<string>();

  constructor(
    readonly session: Session,
    readonly question: Question,
    public strategy: Strategy,
  ) {}

  run(setup: Setup, { steps, samples, laws }: Sizes, coarse?: Job["coarse"]): Promise<Pilot> {
    return this.sample({
      setup,
      steps,
      samples: sampleKindOf(setup).samplesPerLaw(samples, laws?.particles ?? 0),
      laws,
      coarse,
      seed: this.question.seed,
      stream: streamOf("pilot", this.rounds++),
      first: 0,
    });
  }

  /** Pilots on streams of their own, so that running them changes no draw of these. */
  aside(): Pilots {
    const other = new Pilots(this.session, this.question, this.strategy);
    other.rounds = ASIDE_ROUNDS * (1 + this.explorations++);
    return other;
  }

  /** The keys of paths and of their law, for an exploration that shares no draw with any other. */
  explorationKeys(): readonly [Key, Key] {
    const [seed, stream] = [BigInt(this.question.seed), streamOf("exploration", this.explorations++)];
    return [streamKey(seed, stream), streamKey(seed, stream + 1)];
  }

  /** Continues a pilot until it is `factor` times as large. */
  async extend({ job, totals }: Pilot, factor: number): Promise<Pilot> {
    const more = await this.sample(
      { ...job, ...enlarged(job, factor - 1), first: job.laws?.count ?? job.samples },
      totals,
    );
    const { samples, laws } = more.stats;
    return { ...more, job: job.laws ? { ...job, laws: { ...job.laws, count: laws } } : { ...job, samples } };
  }

  /** Adds the work of the solved laws that these samples need, once for each law. */
  countSolves(setup: Setup, { steps, coarse }: Pick<Job, "steps" | "coarse">): void {
    const solver = solverOf(setup);
    if (!solver) return;
    for (const { ratio, nodes = solver.nodes } of membersOf(setup, coarse)) {
      if (this.solves.size < this.solves.add(`${steps / ratio} ${nodes}`).size)
        this.session.work += (steps / ratio) * solver.stepEffort(nodes).work;
    }
  }

  private async sample(job: Job, before?: Totals): Promise<Pilot> {
    this.countSolves(job.setup, job);
    const totals = await this.session.sample(importanceSampler, job, before, () => {
      this.session.report();
      this.session.expect();
      return true;
    });
    if (this.session.stopped) throw new Stopped();
    return { job, totals, stats: statisticsOf(totals, job.setup) };
  }
}
