import { type Fit, relaid } from "@girsanov/controls/internal";
import type { Expr } from "@girsanov/model/formula";
import { portableExp, portableLog } from "@girsanov/rng";
import { type Evidence, shortened } from "./evidence.js";
import { withForecasts } from "./forecasts.js";
import { type Moments, momentsOf } from "./numbers.js";
import { finiteMoments, FIRST_LANDMARK, IN_SIGHT, MARGIN, Rounds, SEED } from "./rounds.js";
import type { School } from "./school.js";
import type { Seed } from "./seeds.js";

/** The longest step, in standard deviations: of one particle or noise, of each of a crowd, and of a whole crowd. */
const [SINGLE_STRIDE, STRIDE_OF_EACH, MOST_STRIDE] = [2.5, 0.55, 10];
/** That of feedback, whose effect is far from linear. */
const FEEDBACK_STRIDE = 0.7;
/** The score keeps this many times the variance that it has in the answer, so that its far side stays covered. */
const SPARE_WIDTH = 6;
/** Narrowing adds to the error, so it waits until that is below this. */
const SMALL_ERROR = 2.5;
/** The part of the error that one step tries to remove, and what is kept of that part each time that the error grows. */
const [DAMPING, CAUTION] = [0.8, 0.6];
/** The event is reached once the aim is this near. One beyond the second is at the edge of the samples, and may be anywhere. */
const [NEAR, FAR] = [1, 2];
/** Imitation can begin if this part of the samples hit the event. */
const GLIMPSED = 0.02;
/** Of a climb: all its rounds, and those of a probability that have the event in sight. */
const [MOST_CLIMBS, MOST_CIRCLING] = [60, 4];
/** A score that the mean course explains less of than this is one that only feedback can raise. */
const LEAST_EXPLAINED = 0.1;

/** Learns the control of one way to the event. */
export class Route {
  readonly rounds: Rounds;
  private damping = DAMPING;

  /** `margin` is positive in the event, or the log of the observable's size. The landmarks tell routes apart. */
  constructor(
    private readonly school: School,
    fit: Fit,
    private readonly seed: Seed,
    margin: Expr,
    landmarks: readonly Expr[],
  ) {
    this.rounds = new Rounds(school, fit, [seed.formula, margin, ...landmarks], this.isFacet);
  }

  get fit(): Fit {
    return this.rounds.next;
  }

  get evidence(): Evidence {
    return this.rounds.latest.evidence;
  }

  get landmarks(): Moments[] {
    return this.rounds.latest.look.scores.slice(FIRST_LANDMARK).map(momentsOf);
  }

  get isFacet(): boolean {
    return this.seed.kind === "facet";
  }

  /** The relative variance of its samples. A facet's neighbours cover its sides, so for it this is a guess. */
  get variance(): number {
    return this.isFacet ? 4 * portableExp(this.evidence.error) : this.evidence.variance;
  }

  /** About the log of that, less a constant. It is far steadier, since no single sample counts for much in it. */
  get roughness(): number {
    const { error, width } = this.evidence;
    return error - 0.5 * portableLog(Math.min(SPARE_WIDTH * width, 1) || 1);
  }

  private get isProbability(): boolean {
    return this.fit.problem.observable.kind === "probability";
  }

  /** Raises the score until the samples are in the event. Gives whether they got there at no more than this cost. */
  async *climb(mostCost: number): AsyncGenerator<undefined, boolean> {
    const { rounds } = this;
    let start: Moments | undefined;
    for (let round = 0, circling = 0; round < MOST_CLIMBS; round++) {
      const isMoving = (await rounds.run(2 * this.fit.basis.size)) && this.evidence.cost <= mostCost && this.advance();
      // A score may have a summit within the event, as a band's does. Imitation needs none.
      if (!isMoving) return round > 0 && this.evidence.cost <= mostCost && this.evidence.hits >= GLIMPSED;
      const [{ hits, aim }, seed] = [this.evidence, finiteMoments(rounds.latest.look.scores[SEED])];
      start ??= seed;
      if (hits >= IN_SIGHT && (Math.abs(aim) < NEAR || (this.isProbability && ++circling > MOST_CIRCLING))) {
        const isOneOfSome = this.seed.kind !== "score" && seed.mean > start.mean + FAR * start.sd;
        if (isOneOfSome) rounds.fence = { level: 0.5 * (start.mean + seed.mean), sd: start.sd / 2 };
        return true;
      }
      yield;
    }
    return false;
  }

  /** A round with all the terms, which lowers the error and narrows the score. Gives its likely gain in the log variance. */
  async settle(samples: number): Promise<number> {
    const [{ fit, rounds }, before] = [this, this.evidence.error];
    const { basis } = fit.features;
    const foreseeing = fit.forecasts.length === 0 ? await withForecasts(this.school, fit) : fit;
    rounds.next = { ...foreseeing, basis, values: relaid(fit.values, fit.basis, basis) };
    if (!(await rounds.run(samples))) return 0;
    const { width, error, gain } = this.evidence;
    if (error > 1.5 * before + 0.5) this.damping *= CAUTION;
    // The factor on the score's variance, of which one step can give a half.
    const wanted = Math.max(Math.min(this.isFacet ? 1 : Math.max(width, 1), SPARE_WIDTH * width), 0.5) || 1;
    this.advance(Math.min(1, SMALL_ERROR / error) * 0.5 * (1 - 1 / wanted));
    return gain - 0.5 * portableLog(Math.min(wanted, 1));
  }

  /** A round of the cross-entropy method. Gives its likely gain too. */
  async imitate(samples: number): Promise<number> {
    if (!(await this.rounds.run(samples)) || this.evidence.hits === 0) return 0;
    const direction = this.evidence.imitation();
    this.rounds.take(this.shortened(direction.step), false);
    return direction.effectOn();
  }

  /** Steps towards the aim, and against the error. Gives whether the score can be moved. */
  private advance(bend = 0): boolean {
    const { evidence, damping } = this;
    const plain = evidence.ascent(({ isFeedback, isFine }) => !isFeedback && !isFine);
    const mayInflate = this.seed.kind === "score" && plain.effectOn() < LEAST_EXPLAINED;
    const ascent = mayInflate ? evidence.ascent() : plain;
    if (!(ascent.effectOn() > LEAST_EXPLAINED / (mayInflate ? 4 : 1))) return false;
    const [correction, rise] = [evidence.correction(bend), this.rise()];
    const length = (rise - damping * correction.effectOn(ascent)) / ascent.effectOn();
    const mended = this.shortened(correction.step.map((value) => damping * value));
    const step = this.shortened(ascent.step.map((value) => length * value)).map((value, i) => value + mended[i]);
    this.rounds.take(this.shortened(step), rise > NEAR && evidence.hits < IN_SIGHT);
    return true;
  }

  /** How many standard deviations the score should move. */
  private rise(): number {
    const { hits, aim } = this.evidence;
    // A few hits under a seed may have come another way, and say nothing of how far to go on.
    const isAimed = hits >= IN_SIGHT;
    if (isAimed && Math.abs(aim) < FAR) return aim;
    const { mean, sd } = momentsOf(this.rounds.latest.look.scores[MARGIN]);
    const rise = this.isProbability && sd > 0 ? -mean / sd : isAimed ? 1.5 * aim : hits > 0 ? FAR : MOST_STRIDE;
    return Math.min(Math.max(rise, isAimed ? -MOST_STRIDE : NEAR), MOST_STRIDE);
  }

  private shortened(step: Float64Array): Float64Array {
    const crowd = Math.min(Math.max(SINGLE_STRIDE, STRIDE_OF_EACH * Math.sqrt(this.school.particles)), MOST_STRIDE);
    return shortened(this.fit.basis, step, { crowd, single: SINGLE_STRIDE, feedback: FEEDBACK_STRIDE });
  }
}
