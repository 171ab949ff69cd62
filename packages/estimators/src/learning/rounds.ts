import { type Fit, Metric, metered, regridded, relaid, trainingControl } from "@girsanov/controls/internal";
import type { Expr } from "@girsanov/model/formula";
import { portableLog } from "@girsanov/rng";
import type { Sliced } from "@girsanov/sde";
import type { Lesson } from "../contract/setup.js";
import { Stopped } from "../runtime/session.js";
import { operationsOf } from "../sampling/cost.js";
import { sampleCostOf, trainingSampler } from "../sampling/training.js";
import { forEachBlock, type TrainingJob } from "../setup/trainee.js";
import { logSumOf } from "../statistics/log-sum.js";
import { Evidence } from "./evidence.js";
import { type Moments, momentsOf, relativeVarianceOf } from "./numbers.js";
import type { School } from "./school.js";
import { type Look, survey } from "./survey.js";

/** The places of a route's scores. The landmarks follow. */
export const [SEED, MARGIN, FIRST_LANDMARK] = [0, 1, 2];
/** The event is in sight once this part of the samples hit it. */
export const IN_SIGHT = 0.1;
/** A margin with fewer values, such as a count that needs one particle, tells less than the seed. */
const LEAST_VALUES = 4;
/** A step that went wrong is cut to this part, so many times at most. */
const [RETREAT, MOST_RETREATS] = [0.4, 4];
/** A round has at least these samples, or as many as the last number of operations buys. */
const [LEAST_SAMPLES, MOST_FREE_SAMPLES, FREE_OPERATIONS] = [256, 4096, 5e8];
/** A survey has at least these samples, these particles, and this part of the round's samples. */
const [LEAST_SURVEYED, SURVEYED_PATHS, SURVEYED_PART] = [64, 1024, 1 / 8];

/** So many samples try the last step. It has done harm if it multiplies their second moment by the other number. */
const [CONFIRMING_SAMPLES, HARMFUL] = [512, 3];

/** A control that has been surveyed and sampled. */
export interface Round {
  readonly fit: Fit;
  readonly look: Look;
  readonly metric: Metric;
  readonly evidence: Evidence;
  /** What one of its samples cost, over what the kernel alone takes for it. */
  readonly overhead: number;
}

export const finiteMoments = (values: readonly number[]): Moments => momentsOf(values.filter(Number.isFinite));

function* varianceOf(job: TrainingJob): Sliced<number> {
  const sizes: number[] = [];
  yield* forEachBlock(job, function* (paths) {
    yield* paths.advance(job.steps);
    const { log } = paths.observe();
    sizes.push(...paths.logWeights().map((logWeight, i) => logWeight + log[i]));
  });
  return relativeVarianceOf(sizes);
}

function* metricOf(fit: Fit, look: Look, samples: number): Sliced<Metric> {
  yield;
  return new Metric(fit, look, samples);
}

/** Tries one route's controls in turn, and takes back a step that leads astray. */
export class Rounds {
  /** There is one once `run` has succeeded. */
  latest!: Round;
  fence: Lesson["fence"];
  private score = SEED;
  /** The step from the latest round to `next`, and whether it should clearly raise the score. */
  private taken: { readonly step: Float64Array; readonly isUp: boolean } | undefined;

  constructor(
    private readonly school: School,
    /** The control that the next round tries. */
    public next: Fit,
    private readonly scores: readonly Expr[],
    /** Whether the seed stays the score when the event is in sight. */
    private readonly keepsSeed: boolean,
  ) {}

  /** `step` is in the whitened coordinates of the latest round. */
  take(step: Float64Array, isUp: boolean): void {
    this.taken = { step, isUp };
    this.next = this.latest.metric.moved(step);
  }

  returnTo(round: Round): void {
    [this.latest, this.next, this.taken] = [round, round.fit, undefined];
  }

  /** Goes on in the school's grid, which has become finer. */
  regrid(): void {
    [this.next, this.taken] = [regridded(this.next, this.school.times), undefined];
  }

  /** Gives whether there is a new round. A step that went wrong is shortened first, and taken back if that does not help. */
  async run(samples: number): Promise<boolean> {
    for (let retreats = 0; retreats <= MOST_RETREATS; retreats++) {
      const { basis, forecasts } = this.next;
      const job = this.surveyJob(samples);
      const look = await this.school.follow(survey(job, basis, this.school.times), job);
      const round = this.isAstray(look) ? undefined : await this.sample(job, look, samples);
      if (round) this.latest = round;
      if (round || !this.taken) return round !== undefined;
      this.take(
        this.taken.step.map((value) => RETREAT * value),
        this.taken.isUp,
      );
      this.next = { ...this.next, basis, forecasts, values: relaid(this.next.values, this.next.basis, basis) };
    }
    this.returnTo(this.latest);
    return false;
  }

  /** Takes back the last step, which no round has tried, if a few samples show it to have done harm. */
  async confirm(): Promise<void> {
    const { school, next, latest } = this;
    if (!this.taken) return;
    const job = school.job(school.trainee(trainingControl(next).control, [], []), CONFIRMING_SAMPLES);
    const variance = await school.follow(varianceOf(job), job);
    if (!(variance < HARMFUL * (1 + latest.evidence.variance))) this.returnTo(latest);
  }

  private surveyJob(samples: number): TrainingJob {
    const { school, next } = this;
    const { control, sources } = trainingControl(next);
    const paths = SURVEYED_PATHS / Math.max(school.particles, next.basis.groups.length / 4);
    const size = Math.max(LEAST_SURVEYED, paths, Math.min(SURVEYED_PART * samples, SURVEYED_PATHS));
    return school.job(school.trainee(control, sources, this.scores), Math.ceil(size));
  }

  /** `undefined` if most samples diverge. */
  private async sample(surveyed: TrainingJob, look: Look, wanted: number): Promise<Round | undefined> {
    const [{ school, next: fit, fence }, { setup }] = [this, surveyed];
    const [{ session }, { operations }] = [school, sampleCostOf(surveyed, fit.basis)];
    const free = Math.min(FREE_OPERATIONS / operations, MOST_FREE_SAMPLES);
    const samples = 2 * Math.ceil(Math.max(wanted, LEAST_SAMPLES, free) / 2);
    const metric = await session.compute(metered(metricOf(fit, look, samples), session.meter));
    const lesson: Lesson = { basis: fit.basis, frames: look.frames, fence, ...this.scalesOf(look) };
    const job = school.job({ ...setup, training: { ...setup.training, lesson } }, samples);
    const sums = await session.sample(trainingSampler, job, undefined, () => (session.report(), true));
    if (session.stopped) throw new Stopped();
    if (sums.some(({ logs }) => logs.length < samples / 8)) return undefined;
    const overhead = operations / operationsOf(setup, job).sample;
    return { fit, look, metric, evidence: new Evidence(metric, lesson, sums), overhead };
  }

  /** Whether many samples diverge, their score is stuck or has fallen, or their weights spread more than the step explains. */
  private isAstray({ scores, logs, logWeights }: Look): boolean {
    const values = scores[this.score].filter((value, i) => Number.isFinite(value) && !Number.isNaN(logs[i]));
    const { mean, sd } = momentsOf(values);
    if (values.length < 0.9 * logs.length || sd === 0) return true;
    if (!this.taken) return false;
    const [{ look: before }, { step, isUp }] = [this.latest, this.taken];
    const length = Math.sqrt(step.reduce((sum, value) => sum + value * value, 0));
    const hasSpread = finiteMoments(logWeights).sd > 1.5 * finiteMoments(before.logWeights).sd + 2 * length + 1;
    return hasSpread || (isUp && mean < finiteMoments(before.scores[this.score]).mean);
  }

  /** Also chooses the score. */
  private scalesOf({ scores, logs, logWeights }: Look): Pick<Lesson, "score" | "logWeight" | "logSize"> {
    const sizes = logs.map((log, i) => log + logWeights[i]).filter(Number.isFinite);
    const isTelling = momentsOf(scores[MARGIN]).sd > 0 && new Set(scores[MARGIN]).size >= LEAST_VALUES;
    if (isTelling && !this.keepsSeed && sizes.length >= IN_SIGHT * logs.length) this.score = MARGIN;
    const [{ mean: centre, sd }, logWeight] = [finiteMoments(scores[this.score]), finiteMoments(logWeights).mean];
    const earlier = (this.latest as Round | undefined)?.evidence.logSize ?? -Infinity;
    const logSize = Math.max(logSumOf(sizes) - portableLog(logs.length), earlier);
    return { score: { number: this.score, centre, sd }, logWeight, logSize: logSize > -Infinity ? logSize : logWeight };
  }
}
