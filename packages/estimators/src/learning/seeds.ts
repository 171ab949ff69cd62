// A climb finds one route, the nearest to where it sets out. Samples with no control show where else to set out: a score that
// is even in some quantity has a route on either side, and a mean of a heavy-tailed summand can be moved by one particle.

import { isShared, thresholdsOf } from "@girsanov/controls/internal";
import { apply, type Expr, type Problem, subformulas, variable } from "@girsanov/model/formula";
import { portableExp, portableLog } from "@girsanov/rng";
import { highestMargin } from "@girsanov/sde/internal";
import { correlation, meanOf, type Moments, momentsOf } from "./numbers.js";
import type { Observed, Outlook } from "./outlook.js";

/** Quantities that are more correlated than this count as one. */
const ALIKE = 0.9;
/** A score is even in a quantity that this best part of the samples has on both sides, with at least this mean square. */
const [BEST_PART, LEAST_SQUARE] = [0.1, 2.2];
/** A score that is this correlated with the sum of their squares has no other route. */
const ROUND = 0.75;
/** With more such quantities the routes form a sphere, which feedback serves better than a list. */
const MOST_EVEN = 3;
const SKEWED = 1.5;
/** The upper tail of a summand is judged between these chances. */
const [NEAR_TAIL, FAR_TAIL] = [0.02, 5e-4];

/** What a climb raises until the event is in sight. */
export interface Seed {
  readonly formula: Expr;
  /**
   * A `score` may be raised by feedback, as on the way to a sphere. A `side` is raised by the mean course alone, and an
   * `outlier` by one particle. A `facet` is one of the half-spaces that cover a ring of routes, and stays the score to the end.
   */
  readonly kind: "score" | "side" | "outlier" | "facet";
}

/** With roughly −log of its chance, or NaN if that is not known. */
export type OutlierSeed = Seed & { readonly cost: number };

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

/** A combination of standardised quantities. */
function along(quantities: readonly Observed[], weights: readonly number[] = quantities.map(() => 1)): Observed {
  const values = quantities[0].values.map((_, i) =>
    quantities.reduce((sum, each, k) => sum + (weights[k] * each.values[i]) / each.sd, 0),
  );
  const formula = quantities.map((each, k) => scaled(each, weights[k])).reduce((a, b) => apply("add", a, b));
  return { formula, values, ...momentsOf(values) };
}

/** A step is sized in standard deviations, which say little of a score with a long tail. Its log rises with it. */
function unskewed(score: Observed): Observed {
  const isSkewed =
    score.values.every((value) => value > 0) && meanOf(standardised(score).map((z) => z * z * z)) > SKEWED;
  const values = score.values.map(portableLog);
  return isSkewed ? { formula: apply("log", score.formula), values, ...momentsOf(values) } : score;
}

function isEven(score: Observed, quantity: Observed): boolean {
  const least = Float64Array.from(score.values).sort()[Math.floor((1 - BEST_PART) * score.values.length)];
  const best = standardised(quantity).filter((_, i) => score.values[i] >= least);
  return sidesOf(best, 1).length === 2 && meanOf(best.map((z) => z * z)) > LEAST_SQUARE;
}

function seedsAround(score: Observed, directions: readonly Observed[]): (Observed & Pick<Seed, "kind">)[] {
  const even = unlike(directions.filter((each) => isEven(score, each)));
  if (even.length === 0 || even.length > MOST_EVEN) return [{ ...unskewed(score), kind: "score" }];
  const sides = even.flatMap((each) => [along([each], [1]), along([each], [-1])]);
  const diagonals = sides.flatMap((a, j) => sides.slice(0, j - (j % 2)).map((b) => along([a, b])));
  const around = [...sides, ...diagonals].map(
    (each) => ({ ...each, kind: even.length > 1 ? "facet" : "side" }) as const,
  );
  const standard = even.map(standardised);
  const squares = score.values.map((_, i) => standard.reduce((sum, z) => sum + z[i] * z[i], 0));
  return correlation(score.values, squares) > ROUND ? around : [{ ...score, kind: "side" }, ...around];
}

/** The scores, and where one is even in a few quantities, directions among those. */
export function seedsOf({ scores, directions }: Outlook): Seed[] {
  const all = scores.flatMap((score) => seedsAround(score, directions));
  // A facet comes first, so that it stands for any seed like it.
  const ordered = all.toSorted((a, b) => Number(b.kind === "facet") - Number(a.kind === "facet"));
  return unlike(ordered, (r) => r > ALIKE).map(({ formula, kind }) => ({ formula, kind }));
}

/** The other way, if a route has moved quantities towards which no score leads. */
export function mirrorsOf({ scores, earlier, landmarks, directions }: Outlook, route: readonly Moments[]): Seed[] {
  const isIdle = ({ values }: Observed): boolean =>
    [...earlier, ...scores.map((score) => score.values)].every(
      (score) => Math.abs(correlation(score, values)) < 3 / Math.sqrt(values.length),
    );
  const backOf = (each: Observed): number => (each.mean - route[landmarks.indexOf(each)].mean) / each.sd;
  const moved = directions.filter((each) => Math.abs(backOf(each)) > 3 && isIdle(each));
  return moved.length > 0 ? [{ formula: along(moved, moved.map(backOf)).formula, kind: "side" }] : [];
}

/** What a normal law of the margin would give as −log of the answer. */
export function normalCostOf({ margin: { mean, sd } }: Outlook): number {
  return sd > 0 ? (0.5 * mean * mean) / (sd * sd) : Infinity;
}

/** Where a count lacks just one particle, the margins that it counts. */
function firstCrossings({ margin: { formula, values } }: Outlook, problem: Problem): OutlierSeed[] {
  const isCount = [...subformulas([formula])].some(({ op }) => op === "round");
  const lacksOne = values.filter((value) => value === -1 || value === 0).length > 0.99 * values.length;
  return (isCount && lacksOne ? thresholdsOf(problem) : []).flatMap(({ margin }) => {
    const flag = problem.flags.find((each) => each.margin === margin);
    return isShared(margin, problem)
      ? []
      : { formula: flag ? variable(highestMargin(flag.name)) : margin, kind: "outlier", cost: 0 };
  });
}

/** Where a summand's tail is heavier than exponential, the quantities that are far out in it. */
function jumps(outlook: Outlook, summand: Observed, { particles, observable }: Problem): OutlierSeed[] {
  const [score] = outlook.scores;
  const means = score.values.map((_, k) => meanOf(summand.values.slice(k * particles!, (k + 1) * particles!)));
  const link = correlation(score.values, means);
  const excesses = summand.values.map((value) => Math.sign(link) * (value - summand.mean));
  const sorted = Float64Array.from(excesses).sort().reverse();
  const far = Math.max(FAR_TAIL, 8 / sorted.length);
  const [low, high] = [NEAR_TAIL, far].map((chance) => sorted[Math.floor(chance * sorted.length)]);
  // The tail is taken as Weibull's.
  const shape = portableLog(portableLog(far) / portableLog(NEAR_TAIL)) / portableLog(high / low);
  if (!(shape > 0 && shape < 1)) return [];
  const needed = (particles! * Math.sqrt(2 * normalCostOf(outlook)) * momentsOf(means).sd) / Math.abs(link);
  const ofOne = -portableLog(far) * portableExp(shape * portableLog(needed / high));
  const cost = observable.kind === "probability" && needed < Infinity ? ofOne - portableLog(particles!) : NaN;
  return outlook.own.flatMap((each) => {
    const inTail = standardised(each).filter((_, i) => excesses[i] > low);
    return sidesOf(inTail, 1.5).map((sign) => ({ formula: scaled(each, sign), kind: "outlier" as const, cost }));
  });
}

/** The ways in which one particle may carry the event. */
export function outliersOf(outlook: Outlook, problem: Problem): OutlierSeed[] {
  if ((problem.particles ?? 1) === 1) return [];
  return [
    ...outlook.summands.flatMap((summand) => jumps(outlook, summand, problem)),
    ...firstCrossings(outlook, problem),
  ];
}
