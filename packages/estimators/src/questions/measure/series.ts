import type { Job, Level } from "../../contract/job.js";
import type { Question } from "../../contract/question.js";
import type { MeanSampler } from "../../contract/sampler.js";
import type { Setup } from "../../contract/setup.js";
import type { Totals } from "../../contract/sums.js";
import type { Session } from "../../runtime/session.js";
import { streamOf } from "../../runtime/streams.js";
import { BATCHES } from "../../statistics/readings.js";
import { EMPTY_TOTALS } from "../../statistics/totals.js";

/** More than one stage ever takes. */
const STAGE_STREAMS = 2 ** 20;
const STAGES = ["planning", "run", "sensitivities", "samples"] as const;

/** What the series of one stage of the work share. */
export class Stage {
  private streams: number;

  constructor(
    readonly session: Session,
    readonly question: Pick<Question, "seed" | "target" | "fixed" | "options">,
    readonly name: (typeof STAGES)[number],
  ) {
    this.streams = STAGE_STREAMS * STAGES.indexOf(name);
  }

  /** Whether the user's number of samples holds here. */
  get isFixed(): boolean {
    return this.name !== "planning" && this.question.fixed.samples !== undefined;
  }

  nextStream(): number {
    return streamOf("reading", this.streams++);
  }
}

/** One level of a series, as far as it has been sampled. */
export interface Strand {
  readonly level: Level;
  readonly stream: number;
  /** For each setup. */
  readonly totals: Totals[];
}

/** Samples that grow together. All its setups take the same draws, so their batches match. */
export class Series {
  /** What multiplies its first size. */
  scale = 1;
  strands: Strand[] = [];
  /** Those of the scatter of its last level's batches. */
  degrees = BATCHES - 1;

  constructor(
    private readonly stage: Stage,
    private readonly sampler: MeanSampler,
    private setups: readonly Setup[],
    private readonly levelsAt: (scale: number) => Level[],
  ) {}

  /** Those of all the samples that its scale asks for. */
  get operations(): number {
    return this.costOf(this.levelsAt(this.scale).flatMap((level) => this.jobsOf(level, 0)));
  }

  /** Those of the samples that it still lacks. */
  get pending(): number {
    return this.costOf(this.levelsAt(this.scale).flatMap((level, k) => this.jobsOf(level, this.doneOf(level, k))));
  }

  /** Forgets its samples, and keeps its size. */
  restart(setups = this.setups): void {
    [this.setups, this.strands] = [setups, []];
  }

  /** Samples what it lacks, or as much of that as comes before the session stops. A level that has changed starts again. */
  async sample(onChunk: () => void): Promise<void> {
    const { stage, sampler } = this;
    for (const [k, level] of this.levelsAt(this.scale).entries()) {
      const done = this.doneOf(level, k);
      if (done >= this.unitsOf(level)) continue;
      const begun = done > 0 ? this.strands[k] : undefined;
      const { stream, totals } = begun ?? { stream: stage.nextStream(), totals: this.setups.map(() => EMPTY_TOTALS) };
      this.strands[k] = { level, stream, totals };
      this.degrees = Math.min(this.unitsOf(level) > 1 ? this.unitsOf(level) : level.samples, BATCHES) - 1;
      for (const [at, job] of this.jobsOf(level, done).entries())
        totals[at] = await stage.session.sample(sampler, { ...job, stream }, totals[at], () => (onChunk(), true));
    }
  }

  /** A level is counted in laws, or in samples where it has none. An ensemble's replicas each have their own. */
  private countsLaws({ laws }: Level): boolean {
    return laws !== undefined && !this.setups[0].ensemble;
  }

  private unitsOf(level: Level): number {
    return this.countsLaws(level) ? level.laws!.count : level.samples;
  }

  private withUnits(level: Level, units: number): Level {
    return this.countsLaws(level) ? { ...level, laws: { ...level.laws!, count: units } } : { ...level, samples: units };
  }

  private doneOf(level: Level, k: number): number {
    const before = this.strands.at(k)?.level;
    const isSame = before && JSON.stringify(this.withUnits(before, 0)) === JSON.stringify(this.withUnits(level, 0));
    return isSame ? this.unitsOf(before) : 0;
  }

  private jobsOf(level: Level, first: number): Job[] {
    const [more, { seed }] = [this.unitsOf(level) - first, this.stage.question];
    return more > 0
      ? this.setups.map((setup) => ({ ...this.withUnits(level, more), setup, seed, stream: 0, first }))
      : [];
  }

  private costOf(jobs: readonly Job[]): number {
    return jobs.reduce((sum, job) => sum + this.sampler.cost(job).operations, 0);
  }
}
