import type { Expr } from "@girsanov/model/formula";
import type { Control, Sliced } from "@girsanov/sde";
import { timesOf } from "@girsanov/sde/internal";
import type { Sizes } from "../contract/job.js";
import type { Question } from "../contract/question.js";

import { schemeOptionsOf } from "../contract/setup.js";
import type { Pilots } from "../planning/pilots.js";
import type { Session } from "../runtime/session.js";
import { streamOf } from "../runtime/streams.js";
import { sampleCostOf } from "../sampling/training.js";
import type { TrainingJob, TrainingSetup } from "../setup/trainee.js";

/** To write and compile the kernel of one round. */
const COMPILE_OPERATIONS = 3e8;
/** More than one fit ever has. */
const MOST_JOBS = 2 ** 12;

/** The grid of one fit, and the streams that its jobs draw from. */
export class School {
  readonly setup: Omit<TrainingSetup, "training">;

  readonly session: Session;
  readonly question: Question;
  private readonly lawStream: number;
  private jobs = 0;

  /** `number` tells the fits of one plan apart. */
  constructor(
    { session, question }: Pilots,
    public grid: Pick<Sizes, "steps" | "laws">,
    number: number,
  ) {
    [this.session, this.question, this.setup] = [session, question, question.setup as TrainingSetup];

    this.lawStream = streamOf("learning", MOST_JOBS * number);
  }

  get times(): number[] {
    return [...timesOf(this.setup.problem.horizon, this.grid.steps, schemeOptionsOf(this.setup))];
  }

  get particles(): number {
    return this.setup.problem.particles ?? 1;
  }

  trainee(control: Control | undefined, sources: readonly Expr[], scores: readonly Expr[]): TrainingSetup {
    this.session.meter.operations += COMPILE_OPERATIONS;
    return { ...this.setup, control, training: { sources, scores, lawStream: this.lawStream } };
  }

  job(setup: TrainingSetup, samples: number): TrainingJob {
    const { grid, lawStream, question } = this;
    const stream = lawStream + 2 * ++this.jobs;
    return { setup, steps: grid.steps, laws: grid.laws, samples, seed: question.seed, stream, first: 0 };
  }

  /** Runs a computation that follows the job's samples on this thread. */
  follow<T>(computation: Sliced<T>, job: TrainingJob): Promise<T> {
    const { work, operations } = sampleCostOf(job);
    this.session.work += job.samples * work;
    this.session.meter.operations += job.samples * operations;
    return this.session.compute(computation);
  }
}
