// All laws P·f(S) agree on how a sample looks once its score S is given. A control gives that look when its log weight is
// a function of S alone, so the rest of the log weight is its error, and that error's covariance with a term's integral is
// the natural gradient (Amari, 1998). Every sample counts, hit or not, and a step may be long. Where S lies is moved apart.

import type { Basis, Metric, Term } from "@girsanov/controls/internal";
import { portableExp, portableLog } from "@girsanov/rng";
import type { Lesson } from "../contract/setup.js";
import { Factor, type LessonSums } from "../sampling/training.js";
import { logSumOf } from "../statistics/log-sum.js";
import { covariance, meanOf, parabolaOf, relativeVarianceOf } from "./numbers.js";

type Pair<T> = readonly [T, T];

/** The ranges of a term's unknowns, one for each knot. */
function* rangesOf({ groups }: Basis): Generator<{ term: Term; isCrowd: boolean; places: number[] }> {
  for (const { terms, offset, size, knots, role } of groups) {
    for (const term of terms) {
      const placeOf = (k: number): number => offset + Math.floor(k / term.size) * size + term.offset + (k % term.size);
      yield {
        term,
        isCrowd: role === "crowd",
        places: Array.from({ length: knots * term.size }, (_, k) => placeOf(k)),
      };
    }
  }
}

/** A gradient in whitened coordinates. Each term is shrunk to the part of it on which two halves of the samples agree. */
export class Direction {
  readonly step: Float64Array;
  private readonly shrunk: Pair<Float64Array>;

  constructor(
    basis: Basis,
    private readonly halves: Pair<Float64Array>,
    isWanted: (term: Term) => boolean = () => true,
  ) {
    const [[a, b], kept] = [halves, new Float64Array(basis.size)];
    for (const { term, places } of rangesOf(basis)) {
      const signal = places.reduce((sum, i) => sum + a[i] * b[i], 0);
      const total = places.reduce((sum, i) => sum + 0.25 * (a[i] + b[i]) * (a[i] + b[i]), 0);
      if (signal > 0 && isWanted(term)) for (const i of places) kept[i] = signal / total;
    }
    this.shrunk = [a.map((value, i) => value * kept[i]), b.map((value, i) => value * kept[i])];
    this.step = kept.map((_, i) => 0.5 * (this.shrunk[0][i] + this.shrunk[1][i]));
  }

  /** How far a whole step would move the mean of the other's quantity. Each half is tried on the other, against chance fits. */
  effectOn({ halves }: Direction = this): number {
    const [a, b] = this.shrunk;
    return 0.5 * a.reduce((sum, value, i) => sum + value * halves[1][i] + b[i] * halves[0][i], 0);
  }
}

/** The longest steps, in standard deviations: of a crowd's mean course, of any other, and of the feedback. */
export type Strides = Readonly<Record<"crowd" | "single" | "feedback", number>>;

/** The step, with its feedback and its mean course each shortened to what the strides allow. */
export function shortened(basis: Basis, step: Float64Array, strides: Strides): Float64Array {
  const squares = { crowd: 0, single: 0, feedback: 0 };
  const ranges = [...rangesOf(basis)];
  for (const { term, isCrowd, places } of ranges)
    for (const i of places) squares[term.isFeedback ? "feedback" : isCrowd ? "crowd" : "single"] += step[i] * step[i];
  const partOf = (kind: keyof Strides): number => Math.min(1, strides[kind] / Math.sqrt(squares[kind]));
  const [ofCourse, ofFeedback, result] = [
    Math.min(partOf("crowd"), partOf("single")),
    partOf("feedback"),
    step.slice(),
  ];
  for (const { term, places } of ranges) for (const i of places) result[i] *= term.isFeedback ? ofFeedback : ofCourse;
  return result;
}

/** What a lesson showed. */
export class Evidence {
  readonly samples: number;
  /** The part of the samples whose observable is not 0. */
  readonly hits: number;
  /** The variance of the log weight that the score does not explain. */
  readonly error: number;
  /** The Kullback–Leibler divergence from the law with no control, which is about −log of the chance of such samples. */
  readonly cost: number;
  /** The log of the samples' mean size, and their relative variance. */
  readonly logSize: number;
  readonly variance: number;
  /** Where the score lies in the part of the answer that is in sight, in its standard deviations. NaN with no hit. */
  readonly aim: number;
  /** And its variance there. */
  readonly width: number;
  private readonly trend: Pair<number>;
  private readonly meanSize: number;
  private readonly centre: number;

  constructor(
    private readonly metric: Metric,
    lesson: Lesson,
    private readonly halves: Pair<LessonSums>,
  ) {
    const all = (factor: number): number[] => halves.flatMap(({ factors }) => factors[factor]);
    const [scores, logWeights, logs] = [all(Factor.score), all(Factor.logWeight), halves.flatMap((half) => half.logs)];
    this.samples = logs.length;
    this.centre = meanOf(scores);
    this.hits = logs.filter((log) => log > -Infinity).length / logs.length;
    this.trend = parabolaOf(scores, logWeights);
    const explained = scores.map((score) => score * (this.trend[0] + this.trend[1] * score));
    this.error = covariance(logWeights.map((log, i) => log - explained[i]));
    this.cost = -lesson.logWeight - meanOf(logWeights);
    const sizes = logs.map((log, i) => log + logWeights[i] + lesson.logWeight);
    this.logSize = logSumOf(sizes) - portableLog(sizes.length);
    this.variance = relativeVarianceOf(sizes);
    this.meanSize = meanOf(all(Factor.size));
    const smooth = logs.map((log, i) => log + explained[i]);
    const logTotal = logSumOf(smooth);
    const [first, second] = [scores, all(Factor.square)].map((values) =>
      smooth.reduce((sum, log, i) => sum + portableExp(log - logTotal) * values[i], 0),
    );
    this.aim = first - meanOf(scores);
    this.width = (second - first * first) / covariance(scores);
  }

  /** By how much `logSize` may fall short, if the error is normal: the samples see it only so many deviations out. */
  get logUnseen(): number {
    const beyond = Math.max(Math.sqrt(this.error) - Math.sqrt(2 * portableLog(this.samples)), 0);
    return 0.5 * beyond * beyond;
  }

  /** The part of the error that a step could remove without moving the score. */
  get gain(): number {
    const [correction, ascent] = [this.correction(), this.ascent()];
    const along = correction.effectOn(ascent);
    return Math.max(correction.effectOn() - ((along * along) / ascent.effectOn() || 0), 0);
  }

  /** Raises the score. */
  ascent(isWanted?: (term: Term) => boolean): Direction {
    return this.direction([[Factor.score, 1]], isWanted);
  }

  /** Removes the error, and multiplies the law by exp(`bend`·s²), where s is the standardised score. */
  correction(bend = 0): Direction {
    const [slope, curve] = [this.trend[0] + 2 * bend * this.centre, this.trend[1] - bend];
    return this.direction([
      [Factor.logWeight, 1],
      [Factor.score, -slope],
      [Factor.square, -curve],
    ]);
  }

  /** Towards the samples as their sizes weigh them: the cross-entropy method of Rubinstein (1997). */
  imitation(): Direction {
    return this.direction([[Factor.size, 1 / this.meanSize]]);
  }

  /** The gradient of the mean of a combination of the factors. */
  private direction(combination: readonly Pair<number>[], isWanted?: (term: Term) => boolean): Direction {
    const [a, b] = this.halves.map(({ factors, products, logs }) => {
      const means = combination.map(([factor]) => meanOf(factors[factor]));
      const covariances = products[Factor.one].map(
        (total, i) =>
          combination.reduce((sum, [factor, weight], k) => sum + weight * (products[factor][i] - means[k] * total), 0) /
          logs.length,
      );
      return this.metric.whitened(covariances);
    });
    return new Direction(this.metric.fit.basis, [a, b], isWanted);
  }
}
