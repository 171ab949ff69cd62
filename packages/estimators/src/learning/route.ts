import { type Fit, Metric, metered, regridded, relaid, trainingControl } from "@girsanov/controls/internal";
import type { Expr } from "@girsanov/model/formula";
import { portableExp, portableLog } from "@girsanov/rng";
import type { Sliced } from "@girsanov/sde";
import type { Lesson } from "../contract/setup.js";
import { Stopped } from "../runtime/session.js";
import { operationsOf } from "../sampling/cost.js";
import { sampleCostOf, trainingSampler } from "../sampling/training.js";
import { logSumOf } from "../statistics/log-sum.js";
import { Evidence, shortened } from "./evidence.js";
import { type Moments, momentsOf } from "./numbers.js";
import { withForecasts } from "./forecasts.js";
import type { Seed } from "./outlook.js";
import type { School } from "./school.js";
import { type Look, survey } from "./survey.js";

/** The longest step, in standard deviations: of one particle or noise, of each of a crowd, and of a whole crowd. */
const [SINGLE_STRIDE, STRIDE_OF_EACH, MOST_STRIDE] = [2.5, 0.55, 10];
/** That of feedback, whose effect is far from linear. */
const FEEDBACK_STRIDE = 0.7;
/** The score keeps this many times the variance that it has in the answer, so that its far side stays covered. */
const SPARE_WIDTH = 6;
const SMALL_ERROR = 2.5;
/** The part of the error that one step tries to remove. */
const DAMPING = 0.8;
/** The event is in sight once this part of the samples hit it, and reached once the aim is this near too. */
const [IN_SIGHT, NEAR] = [0.1, 1];
/** With this part, imitation can still begin. */
const GLIMPSED = 0.02;
/** A margin with fewer values, such as a count that needs one particle, tells less than the seed. */
const LEAST_VALUES = 4;
/** An aim beyond this is at the edge of the samples, and may really be anywhere. */
const FAR = 2;
/** A step that went wrong is cut to this part, so many times at most. */
const [RETREAT, MOST_RETREATS] = [0.4, 4];
/** Of a climb: all its rounds, and those of a probability that have the event in sight. */
const [MOST_CLIMBS, MOST_CIRCLING] = [60, 4];
/** A score that the mean course explains less of than this is one that only feedback can raise. */
const LEAST_EXPLAINED = 0.1;
/** A round has at least these samples, or as many as the last number of operations buys. */
const [LEAST_SAMPLES, MOST_FREE_SAMPLES, FREE_OPERATIONS] = [256, 4096, 5e8];
/** A survey has at least these samples, these particles, and this part of the round's samples. */
const [LEAST_SURVEYED, SURVEYED_PATHS, SURVEYED_PART] = [64, 1024, 1 / 8];

const [SEED, MARGIN, FIRST_LANDMARK] = [0, 1, 2];

/** Where a route sets out. */
export interface Outset {
  readonly seed: Seed;
  /** The score once the event is in sight: what is positive in the event, or the log of the observable's size. */
  readonly margin: Expr;
  /** Quantities that tell routes apart. */
  readonly landmarks: readonly Expr[];
}

const dotOf = (step: Float64Array): number => step.reduce((sum, value) => sum + value * value, 0);

function* once<T>(make: () => T): Sliced<T> {
  yield;
  return make();
}

/** Learns the control of one way to the event, a round at a time. */
export class Route {
  /** Of the latest round. Its control is `tried`. */
  evidence!: Evidence;
  tried!: Fit;
  landmarks: readonly Moments[] = [];
  /** What a sample of a round costs, over what the kernel alone takes for it. */
  overhead = 1;
  private metric!: Metric;
  private look!: Look;
  private score = SEED;
  private last: { readonly step: Float64Array; readonly from: Moments; readonly isUp: boolean } | undefined;
  private damping = DAMPING;
  private fence: Lesson["fence"];

  constructor(
    private readonly school: School,
    /** The control that the next round tries. */
    public fit: Fit,
    private readonly outset: Outset,
  ) {}

  /** Its neighbours cover what lies to its sides, so its samples' own variance tells nothing. */
  get isFacet(): boolean {
    return this.outset.seed.kind === "facet";
  }

  /** The relative variance of its samples, or of those of a facet in the mixture. */
  get variance(): number {
    return this.isFacet ? 4 * portableExp(this.evidence.error) : this.evidence.variance;
  }

  private get isProbability(): boolean {
    return this.fit.problem.observable.kind === "probability";
  }

  /** About the log of that, less a constant. It is far steadier, since no single sample counts for much in it. */
  get roughness(): number {
    const { error, width } = this.evidence;
    return error - 0.5 * portableLog(Math.min(SPARE_WIDTH * width, 1) || 1);
  }

  /** Raises the score until the samples are in the event. Gives whether they got there at no more than this cost. */
  async *climb(mostCost: number): AsyncGenerator<undefined, boolean> {
    let start: Moments | undefined;
    for (let round = 0, circling = 0; round < MOST_CLIMBS; round++) {
      const isMoving = (await this.study(2 * this.fit.basis.size)) && this.evidence.cost <= mostCost && this.advance();
      // A score may have a summit within the event, as a band's does. Imitation needs none.
      if (!isMoving) return round > 0 && this.evidence.cost <= mostCost && this.evidence.hits >= GLIMPSED;
      const [{ hits, aim }, seed] = [this.evidence, momentsOf(this.look.scores[SEED].filter(Number.isFinite))];
      start ??= seed;
      if (hits >= IN_SIGHT && (Math.abs(aim) < NEAR || (this.isProbability && ++circling > MOST_CIRCLING))) {
        const isOneOfSome = this.outset.seed.kind !== "score" && seed.mean > start.mean + FAR * start.sd;
        if (isOneOfSome) this.fence = { level: 0.5 * (start.mean + seed.mean), sd: start.sd / 2 };
        return true;
      }
      yield;
    }
    return false;
  }

  /** Returns to a control that was tried earlier. */
  revert({ tried, evidence }: Pick<Route, "tried" | "evidence">): void {
    Object.assign(this, { fit: tried, tried, evidence, last: undefined });
  }

  /** Goes on in the school's grid, which has become finer. */
  regrid(): void {
    this.fit = regridded(this.fit, this.school.times);
    this.last = undefined;
  }

  /** A round with all the terms, which removes more of the error. Gives the variance that it expects to have removed. */
  async settle(samples: number): Promise<number> {
    const [{ fit }, before] = [this, this.evidence as Evidence | undefined];
    const { basis } = fit.features;
    if (fit.forecasts.length === 0) this.fit = await withForecasts(this.school, fit);
    this.fit = { ...this.fit, basis, values: relaid(fit.values, fit.basis, basis) };
    if (!(await this.study(samples))) return 0;
    if (before && this.evidence.error > 1.5 * before.error + 0.5) this.damping *= 0.6;
    const { width, error } = this.evidence;
    const wanted = Math.min(this.isFacet ? 1 : Math.max(width, 1), SPARE_WIDTH * width);
    // Narrowing adds to the error, so it waits until that is small.
    this.advance(Math.min(1, SMALL_ERROR / error) * Math.max(0.5 * (1 - 1 / wanted), -0.5) || 0);
    return this.evidence.gain - 0.5 * portableLog(Math.max(Math.min(wanted, 1), 0.5) || 1);
  }

  /** A round of the cross-entropy method, which also narrows the score to where the answer is. */
  async imitate(samples: number): Promise<number> {
    if (!(await this.study(samples)) || this.evidence.hits === 0) return 0;
    const direction = this.evidence.imitation();
    this.take(direction.step, false);
    return direction.effectOn();
  }

  /** Surveys the control, and samples it. A step that led astray is shortened first, and taken back if that does not help. */
  private async study(wanted: number): Promise<boolean> {
    const isSound = await this.attempt(wanted);
    if (!isSound && this.last) this.revert(this);
    return isSound;
  }

  private async attempt(wanted: number): Promise<boolean> {
    const { school, outset } = this;
    const { session } = school;
    for (let retreats = 0; retreats <= MOST_RETREATS; retreats++) {
      const { basis } = this.fit;
      const { control, sources } = trainingControl(this.fit);
      const setup = school.trainee(control, sources, [outset.seed.formula, outset.margin, ...outset.landmarks]);
      const paths = SURVEYED_PATHS / Math.max(school.particles, basis.groups.length / 4);
      const few = school.job(
        setup,
        Math.ceil(Math.max(LEAST_SURVEYED, paths, Math.min(SURVEYED_PART * wanted, SURVEYED_PATHS))),
      );
      const cost = sampleCostOf(few, basis);
      const look = await school.follow(survey(few, basis, school.times), few);
      if (this.isAstray(look)) {
        if (!this.last) return false;
        this.last = { ...this.last, step: this.last.step.map((value) => RETREAT * value) };
        const back = this.metric.moved(this.last.step);
        this.fit = { ...back, basis, forecasts: this.fit.forecasts, values: relaid(back.values, back.basis, basis) };
        continue;
      }
      const free = Math.min(FREE_OPERATIONS / cost.operations, MOST_FREE_SAMPLES);
      const samples = 2 * Math.ceil(Math.max(wanted, LEAST_SAMPLES, free) / 2);
      const metric = await session.compute(
        metered(
          once(() => new Metric(this.fit, look, samples)),
          session.meter,
        ),
      );
      const lesson: Lesson = { basis, frames: look.frames, fence: this.fence, ...this.scalesOf(look) };
      const job = school.job({ ...setup, training: { ...setup.training, lesson } }, samples);
      const sums = await session.sample(trainingSampler, job, undefined, () => (session.report(), true));
      if (session.stopped) throw new Stopped();
      if (sums.some(({ logs }) => logs.length < samples / 8)) return false;
      Object.assign(this, {
        look,
        metric,
        tried: this.fit,
        overhead: cost.operations / operationsOf(setup, job).sample,
      });
      this.evidence = new Evidence(metric, lesson, sums);
      this.landmarks = look.scores.slice(FIRST_LANDMARK).map(momentsOf);
      return true;
    }
    return false;
  }

  /** Whether many samples diverge, their score does not vary, or a long step upwards has lowered it. */
  private isAstray({ scores, logs, logWeights }: Look): boolean {
    const values = scores[this.score].filter((value, i) => Number.isFinite(value) && !Number.isNaN(logs[i]));
    const { mean, sd } = momentsOf(values);
    if (values.length < 0.9 * logs.length || sd === 0) return true;
    if (!this.last) return false;
    const [before, now] = [this.look.logWeights, logWeights].map((each) => momentsOf(each.filter(Number.isFinite)).sd);
    return (
      now > 1.5 * before + 2 * Math.sqrt(dotOf(this.last.step)) + 1 || (this.last.isUp && mean < this.last.from.mean)
    );
  }

  /** Also chooses the score. */
  private scalesOf({ scores, logs, logWeights }: Look): Pick<Lesson, "score" | "logWeight" | "logSize"> {
    const sizes = logs.map((log, i) => log + logWeights[i]).filter(Number.isFinite);
    const isInSight = !this.isFacet && sizes.length >= IN_SIGHT * logs.length;
    if (isInSight && momentsOf(scores[MARGIN]).sd > 0 && new Set(scores[MARGIN]).size >= LEAST_VALUES)
      this.score = MARGIN;
    const { mean: centre, sd } = momentsOf(scores[this.score].filter(Number.isFinite));
    const logWeight = momentsOf(logWeights.filter(Number.isFinite)).mean;
    const earlier = (this.evidence as Evidence | undefined)?.logSize ?? -Infinity;
    const logSize = Math.max(logSumOf(sizes) - portableLog(logs.length), earlier);
    return { score: { number: this.score, centre, sd }, logWeight, logSize: logSize > -Infinity ? logSize : logWeight };
  }

  /** Steps towards the aim, and against the error. Gives whether the score can be moved. */
  private advance(bend = 0): boolean {
    const { evidence, damping } = this;
    const plain = evidence.ascent(({ isFeedback, isFine }) => !isFeedback && !isFine);
    const mayInflate = this.outset.seed.kind === "score" && plain.effectOn() < LEAST_EXPLAINED;
    const ascent = mayInflate ? evidence.ascent() : plain;
    if (!(ascent.effectOn() > LEAST_EXPLAINED / (mayInflate ? 4 : 1))) return false;
    const correction = evidence.correction(bend);
    const mended = this.shortened(correction.step.map((value) => damping * value));
    const drift = damping * correction.effectOn(ascent);
    const rise = this.rise();
    const pushed = this.shortened(ascent.step.map((value) => (value * (rise - drift)) / ascent.effectOn()));
    this.take(
      pushed.map((value, i) => value + mended[i]),
      rise > NEAR && evidence.hits < IN_SIGHT,
    );
    return true;
  }

  /** How many standard deviations the score should move. */
  private rise(): number {
    const { hits, aim } = this.evidence;
    // A few hits under a seed may have come another way, and say nothing of how far to go on.
    const isAimed = hits >= IN_SIGHT;
    if (isAimed && Math.abs(aim) < FAR) return aim;
    const { mean, sd } = momentsOf(this.look.scores[MARGIN]);
    const isMeasured = this.isProbability && sd > 0;
    const rise = isMeasured ? -mean / sd : isAimed ? 1.5 * aim : hits > 0 ? FAR : MOST_STRIDE;
    return Math.min(Math.max(rise, isAimed ? -MOST_STRIDE : NEAR), MOST_STRIDE);
  }

  private shortened(step: Float64Array): Float64Array {
    const crowd = Math.min(Math.max(SINGLE_STRIDE, STRIDE_OF_EACH * Math.sqrt(this.school.particles)), MOST_STRIDE);
    return shortened(this.fit.basis, step, { crowd, single: SINGLE_STRIDE, feedback: FEEDBACK_STRIDE });
  }

  private take(wanted: Float64Array, isUp: boolean): void {
    const step = this.shortened(wanted);
    this.last = { step, isUp, from: momentsOf(this.look.scores[this.score].filter(Number.isFinite)) };
    this.fit = this.metric.moved(step);
  }
}
