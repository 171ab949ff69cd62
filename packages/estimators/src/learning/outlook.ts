// A climb finds one route, the nearest to where it sets out. Paths with no control show where else to set out: a score that
// is even in some quantity has a route on either side, and a mean of a heavy-tailed summand can be moved by one particle.

import { isShared, observedMeans, ownQuantities, sharedQuantities, thresholdsOf } from "@girsanov/controls/internal";
import { apply, type Expr, subformulas, variable } from "@girsanov/model/formula";
import { portableExp, portableLog } from "@girsanov/rng";
import type { Sliced } from "@girsanov/sde";
import { highestMargin } from "@girsanov/sde/internal";
import { forEachBlock, type TrainingJob } from "../setup/trainee.js";
import { correlation, meanOf, type Moments, momentsOf } from "./numbers.js";
import type { School } from "./school.js";

const [LEAST_SAMPLES, MOST_SAMPLES, PARTICLE_STEPS] = [128, 1024, 2e6];
const [MOST_LANDMARKS, MOST_SUMMANDS] = [64, 3];
/** Quantities that are more correlated than this count as one. */
const ALIKE = 0.9;
/** A score is even in a quantity that this best part of the samples has on both sides, with at least this mean square. */
const [BEST_PART, LEAST_SQUARE] = [0.1, 2.2];
/** A score that is this correlated with the sum of their squares has no other route. */
const ROUND = 0.75;
/** With more such quantities the routes form a sphere, which feedback serves better than a list. */
const MOST_EVEN = 3;
/** The upper tail of a summand is judged between these chances. */
const [NEAR_TAIL, FAR_TAIL] = [0.02, 5e-4];
const EARLIER = [0.6, 0.85];

/** A quantity at the horizon: its value in each sample, or in each particle of each. */
interface Observed extends Moments {
  readonly formula: Expr;
  readonly values: readonly number[];
}

/** What a climb raises until the event is in sight. */
export interface Seed {
  readonly formula: Expr;
  /**
   * A `score` may be raised by feedback, as on the way to a sphere. A `side` is raised by the mean course alone, and an
   * `outlier` by one particle. A `facet` is one of the half-spaces that cover a ring of routes, and stays the score to the end.
   */
  readonly kind: "score" | "side" | "outlier" | "facet";
}

const standardised = ({ values, mean, sd }: Observed): number[] => values.map((value) => (value - mean) / sd);
const scaled = ({ formula, sd }: Observed, sign: number): Expr => apply("mul", sign / sd, formula);

/** The signs with which a good part of these standardised values lie beyond ±`beyond`. */
const sidesOf = (values: readonly number[], beyond: number): number[] =>
  [1, -1].filter((sign) => values.filter((z) => sign * z > beyond).length > values.length / 8);

function unlike<T extends Observed>(
  quantities: readonly T[],
  alike = (r: number): boolean => Math.abs(r) > ALIKE,
): T[] {
  const kept: T[] = [];
  for (const each of quantities)
    if (!kept.some(({ values }) => alike(correlation(values, each.values)))) kept.push(each);
  return kept;
}

/** Each score at the horizon, and the first at the earlier times too. */
function* follow(job: TrainingJob, isOwn: readonly boolean[]): Sliced<Record<"ends" | "earlier", number[][]>> {
  const [ends, earlier] = [isOwn, EARLIER].map((list) => list.map((): number[] => []));
  yield* forEachBlock(job, function* (paths) {
    for (const [k, part] of EARLIER.entries()) {
      yield* paths.advance(Math.floor(part * job.steps));
      earlier[k].push(...paths.read(0));
    }
    yield* paths.advance(job.steps);
    ends.forEach((values, k) =>
      (isOwn[k] ? paths.readParticles(k) : paths.read(k)).forEach((value) => values.push(value)),
    );
  });
  return { ends, earlier };
}

/** What paths with no control show. */
export class Outlook {
  /** The system's quantities, and then the first particle's. */
  landmarks: readonly Observed[] = [];
  firstOwn = 0;
  private scores: readonly Observed[] = [];
  /** The first score at some earlier times. */
  private earlier: readonly number[][] = [];
  private margin!: Observed;
  private summands: readonly Observed[] = [];
  private own: readonly Observed[] = [];
  /** The landmarks that the observable may depend on. */
  private directions: readonly Observed[] = [];

  private constructor(private readonly school: School) {}

  static async of(school: School, scores: readonly Expr[], margin: Expr): Promise<Outlook> {
    const [{ problem }, { grid, particles }, outlook] = [school.setup, school, new Outlook(school)];
    const [shared, own] = [sharedQuantities(problem), ownQuantities(problem).slice(0, MOST_LANDMARKS)];
    const summands = observedMeans(problem)
      .flatMap((mean) => ("args" in mean ? mean.args : []))
      .filter((summand) => [...subformulas([summand])].every(({ op }) => op !== "pairMean"))
      .slice(0, MOST_SUMMANDS);
    const lists = [scores, [margin], shared, own, summands, summands.length > 0 ? own : []];
    const samples = Math.round(
      Math.min(Math.max(PARTICLE_STEPS / (particles * grid.steps), LEAST_SAMPLES), MOST_SAMPLES),
    );
    const job = school.job(school.trainee(undefined, [], lists.flat()), samples);
    const isOwn = lists.flatMap((list, k) => list.map(() => k >= 4));
    const { ends, earlier } = await school.follow(follow(job, isOwn), job);
    const [ofScores, [ofMargin], ofShared, ofFirst, ofSummands, ofOwn] = lists.map((list) =>
      list.map((formula): Observed => {
        const values = ends.shift()!;
        return { formula, values, ...momentsOf(values) };
      }),
    );
    const isOfFirst = particles === 1 || !isShared(problem.observable.formula, problem);
    return Object.assign(outlook, {
      landmarks: [...ofShared, ...ofFirst],
      firstOwn: ofShared.length,
      scores: ofScores,
      earlier,
      margin: ofMargin,
      summands: ofSummands,
      own: ofOwn,
      directions: [...ofShared, ...(isOfFirst ? ofFirst : [])].filter(({ sd }) => sd > 0),
    });
  }

  /** What the Gaussian law of the margin gives as −log of the answer. */
  get gaussianCost(): number {
    const { mean, sd } = this.margin;
    return sd > 0 ? (0.5 * mean * mean) / (sd * sd) : Infinity;
  }

  /** The scores, and where one is even in a few quantities, directions among those. */
  seeds(): Seed[] {
    const all = this.scores.flatMap((score): (Observed & Pick<Seed, "kind">)[] => {
      const even = unlike(this.directions.filter((each) => this.isEven(score, each)));
      const sides = (even.length > MOST_EVEN ? [] : even).flatMap((each) =>
        [1, -1].map((sign) => this.along([[each, sign]])),
      );
      const diagonals = sides.flatMap((a, j) =>
        sides.slice(0, j - (j % 2)).map((b) =>
          this.along([
            [a, 1],
            [b, 1],
          ]),
        ),
      );
      const kind = even.length > 1 ? "facet" : "side";
      const around = [...sides, ...diagonals].map((each) => ({ ...each, kind }) as const);
      if (around.length === 0) return [{ ...score, kind: "score" }];
      const squares = even.map(standardised).reduce(
        (sums, z) => sums.map((sum, i) => sum + z[i] * z[i]),
        score.values.map(() => 0),
      );
      return correlation(score.values, squares) > ROUND ? around : [{ ...score, kind: "side" }, ...around];
    });
    // A facet comes first, so that it stands for any seed like it.
    const ordered = all.toSorted((a, b) => Number(b.kind === "facet") - Number(a.kind === "facet"));
    return unlike(ordered, (r) => r > ALIKE).map(({ formula, kind }) => ({ formula, kind }));
  }

  /** For each quantity that a route has moved though no score leads that way, the other way. */
  mirrors(route: readonly Moments[]): Seed[] {
    const isIdle = ({ values }: Observed): boolean =>
      [...this.earlier, ...this.scores.map((score) => score.values)].every(
        (score) => Math.abs(correlation(score, values)) < 3 / Math.sqrt(values.length),
      );
    const moveOf = (each: Observed): number => (route[this.landmarks.indexOf(each)].mean - each.mean) / each.sd;
    const moved = this.directions.filter((each) => Math.abs(moveOf(each)) > 3 && isIdle(each));
    return moved.length > 0
      ? [{ formula: this.along(moved.map((each) => [each, -moveOf(each)])).formula, kind: "side" }]
      : [];
  }

  /** Each with roughly −log of its chance, or NaN if that is not known. */
  outliers(): (Seed & { readonly cost: number })[] {
    return [
      ...this.jumps(),
      ...this.firstCrossings().map((formula) => ({ formula, kind: "outlier" as const, cost: 0 })),
    ];
  }

  /** Where a count lacks just one particle, the margins that it counts. */
  private firstCrossings(): Expr[] {
    const [{ problem }, { formula, values }] = [this.school.setup, this.margin];
    const isCount = [...subformulas([formula])].some(({ op }) => op === "round");
    const lacksOne = values.filter((value) => value === -1 || value === 0).length > 0.99 * values.length;
    const margins = thresholdsOf(problem).flatMap(({ margin }) => (isShared(margin, problem) ? [] : margin));
    const highest = (margin: Expr): Expr[] =>
      problem.flags.flatMap((flag) => (flag.margin === margin ? variable(highestMargin(flag.name)) : []));
    return isCount && lacksOne ? margins.map((margin) => highest(margin).at(0) ?? margin) : [];
  }

  private jumps(): (Seed & { readonly cost: number })[] {
    const { particles } = this.school;
    const [score] = this.scores;
    return this.summands.flatMap((summand) => {
      const means = score.values.map(
        (_, k) => momentsOf(summand.values.slice(k * particles, (k + 1) * particles)).mean,
      );
      const link = correlation(score.values, means);
      const excesses = summand.values.map((value) => Math.sign(link) * (value - summand.mean));
      const sorted = Float64Array.from(excesses).sort().reverse();
      const far = Math.max(FAR_TAIL, 8 / sorted.length);
      const [low, high] = [NEAR_TAIL, far].map((chance) => sorted[Math.floor(chance * sorted.length)]);
      // The tail is taken as Weibull's. Only one that is heavier than exponential favours a single jump.
      const shape = portableLog(portableLog(far) / portableLog(NEAR_TAIL)) / portableLog(high / low);
      if (!(shape > 0 && shape < 1)) return [];
      const needed = (particles * Math.sqrt(2 * this.gaussianCost) * momentsOf(means).sd) / Math.abs(link);
      const isKnown = this.school.setup.problem.observable.kind === "probability" && needed < Infinity;
      const cost = isKnown
        ? -portableLog(far) * portableExp(shape * portableLog(needed / high)) - portableLog(particles)
        : NaN;
      return this.own.flatMap((each) =>
        sidesOf(
          standardised(each).filter((_, i) => excesses[i] > low),
          1.5,
        ).map((sign) => ({ formula: scaled(each, sign), kind: "outlier" as const, cost })),
      );
    });
  }

  private isEven(score: Observed, quantity: Observed): boolean {
    const least = Float64Array.from(score.values).sort()[Math.floor((1 - BEST_PART) * score.values.length)];
    const best = standardised(quantity).filter((_, i) => score.values[i] >= least);
    return sidesOf(best, 1).length === 2 && meanOf(best.map((z) => z * z)) > LEAST_SQUARE;
  }

  /** A combination of standardised quantities. */
  private along(parts: readonly (readonly [Observed, number])[]): Observed {
    const values = parts[0][0].values.map((_, i) =>
      parts.reduce((sum, [each, weight]) => sum + (weight * each.values[i]) / each.sd, 0),
    );
    const formula = parts.map(([each, weight]) => scaled(each, weight)).reduce((a, b) => apply("add", a, b));
    return { formula, values, ...momentsOf(values) };
  }
}
