// With g the formula times its side, the readings are P(g > c) at each rung c, and E[g; g > c] at a few. The shortfall is
// the second where the first is the tail's chance, over that chance. Between rungs it is read along the chord, which also
// splits an atom at the quantile as Acerbi and Tasche (2002) do. A contribution is the same for another formula.
import { apply, type Expr, type Problem, simplify } from "@girsanov/model/formula";
import { portableLog } from "@girsanov/rng";
import type { Cover, InquiryPlan } from "../../contract/inquiry.js";
import type { Target } from "../../contract/question.js";
import type { TailPoint } from "../../contract/result.js";
import type { Aim } from "../covers.js";
import type { Findings, Reader } from "../findings.js";
import { within } from "../means.js";
import { Errors } from "../measure/errors.js";
import { derived, exact, type Measured, quotient, sumOf, type Term, withPart } from "../measure/measured.js";
import type { Served } from "../measure/survey.js";
import { Curve } from "./curve.js";
import { ladderAround } from "./ladder.js";

/** The rungs are moved if their spacing takes more than this part of the error. */
const MOST_COARSENESS = 0.3;
/** A point of the curve is shown if it is known to this. */
const SHOWN_ERROR = 0.5;
/** Beyond the quantile there may be nothing. */
const OF_RARITY = new Set(["no-hits", "few-samples"]);

/** The formula times its side. */
export const signedOf = ({ observable, inquiry }: Problem): Expr =>
  simplify(apply("mul", inquiry!.quantile!.side, observable.formula));

/** That it lies above the threshold, and the condition holds. */
export function beyond(problem: Problem, threshold: number): Aim {
  const { given, quantile } = problem.inquiry!;
  return within(
    given,
    apply(quantile!.side > 0 ? "gt" : "lt", problem.observable.formula, quantile!.side * threshold),
    true,
  );
}

export const allowedAt =
  ({ tol, absTol }: Target) =>
  (at: number): number =>
    Math.max(tol * Math.abs(at), absTol);

/** The number of the deepest cover that reaches down to a threshold. One with no `from` reaches all. */
export const coverAt = (covers: readonly Cover[], threshold: number): number =>
  covers.findLastIndex(({ from = -Infinity }) => from <= threshold);

export class QuantileReader implements Reader {
  readonly readings: Served[] = [];
  readonly forAnswer: number;
  private readonly firstRung: number;
  private readonly logTail: number;
  /** Those whose means beyond the splits are read. */
  private readonly formulas: readonly Expr[];

  constructor(
    private readonly problem: Problem,
    private readonly plan: InquiryPlan,
    private readonly target: Target,
  ) {
    const [{ given, outputs, quantile }, { covers, ladder }, { readings }] = [problem.inquiry!, plan, this];
    this.logTail = portableLog(quantile!.tail);
    this.formulas = [problem.observable, ...outputs].map(({ formula }) => formula);
    if (given) readings.push({ formula: given, isEvent: true, isWatched: true, cover: 0 });
    this.firstRung = readings.length;
    for (const rung of ladder!.rungs) {
      const cover = coverAt(covers, rung);
      readings.push({ ...beyond(problem, rung), cover, isWatched: readings.at(-1)?.cover !== cover });
    }
    this.forAnswer = readings.length;
    for (const formula of this.formulas)
      for (const [place, split] of ladder!.splits.entries())
        readings.push({
          ...within(beyond(problem, split).formula, formula, false),
          cover: coverAt(covers, split),
          isWatched: place === 1 || (place === 2 && coverAt(covers, split) !== coverAt(covers, ladder!.splits[1])),
        });
  }

  curve(measure: (reading: number) => Measured): Curve {
    const [{ rungs }, conditional] = [this.plan.ladder!, this.conditional(measure)];
    const chances = rungs.map((_, k) => conditional(this.firstRung + k));
    return new Curve(rungs, chances, this.logTail, this.target.confidence);
  }

  /** A variant's quantile may fall between distant rungs, where only a smooth curve can be read finely. */
  answer(measure: (reading: number) => Measured): Measured {
    const curve = this.curve(measure);
    return this.sided(this.plan.ladder!.isAtom ? curve.quantile.measured : curve.crossing);
  }

  findings(measure: (reading: number) => Measured): Findings {
    const [curve, conditional, { given, outputs }] = [
      this.curve(measure),
      this.conditional(measure),
      this.problem.inquiry!,
    ];
    const { measured, coarseness } = curve.quantile;
    const [shortfall, ...contributions] = this.formulas.map((_, k) =>
      this.meanBeyond(k, curve, conditional, this.sided(measured)),
    );
    const error = Math.max(
      allowedAt(this.target)(measured.value),
      new Errors(curve.crossing, this.target.confidence).total,
    );
    return {
      answer: this.sided(measured),
      carrier: this.firstRung + Math.max(curve.cell, 0),
      given: given && measure(0),
      shortfall,
      outputs: outputs.map(({ name }, k) => [name, contributions[k]]),
      tailCurve: this.shown(curve),
      improved: (isCheap) =>
        curve.points.length > 1 && (isCheap || coarseness > MOST_COARSENESS * error) ? this.around(curve) : undefined,
    };
  }

  /** The plan with its rungs around this curve's crossing. */
  around(curve: Curve, { covers } = this.plan): InquiryPlan {
    const { points, isAtom } = curve;
    const ends = covers.flatMap(({ from }) => from ?? []);
    const lowest = covers.some(({ from }) => from === undefined) ? undefined : ends[0];
    const ladder = ladderAround(points, this.logTail, allowedAt(this.target), lowest ?? -Infinity, ends);
    return { covers, ladder: { ...ladder, isAtom } };
  }

  private sided(measured: Measured): Measured {
    return sumOf([[this.problem.inquiry!.quantile!.side, measured]]);
  }

  private conditional(measure: (reading: number) => Measured): (reading: number) => Measured {
    const chance = this.problem.inquiry!.given ? measure(0) : exact(1);
    return (reading) => quotient(measure(reading), chance);
  }

  private meanBeyond(
    formula: number,
    curve: Curve,
    conditional: (reading: number) => Measured,
    quantile: Measured,
  ): Measured {
    const { splits, rungs } = this.plan.ladder!;
    const chances = splits.map((split) => curve.chances[rungs.indexOf(split)]);
    const means = splits.map((_, k) =>
      sumOf([[1, conditional(this.forAnswer + formula * splits.length + k)]], this.logTail),
    );
    const slopeOf = (from: number, to: number): number =>
      (means[from].value - means[to].value) / (chances[from].value - chances[to].value);
    const cells = [0, 1, 2].filter((k) => chances[k].value > chances[k + 1].value);
    const cell = cells.findLast((k) => chances[k].value > 1) ?? cells.at(0);
    if (cell === undefined) return { ...exact(NaN), doubts: quantile.doubts };
    const [before, after] = [chances[cell].value, chances[cell + 1].value];
    const part = (before - 1) / (before - after);
    const slope = formula === 0 ? quantile.value : slopeOf(0, 3);
    const terms = [1 - part, part].flatMap((weight, k): Term[] => [
      [weight, means[cell + k]],
      [-weight * slope, chances[cell + k]],
    ]);
    const chord = derived((1 - part) * means[cell].value + part * means[cell + 1].value, 0, terms);
    // The chord errs by what the slope may change within the cell. For the quantile's own formula that is the cell's width.
    const bend =
      formula === 0
        ? splits[cell + 1] - splits[cell]
        : slopeOf(cells[0], cells[0] + 1) - slopeOf(cells.at(-1)!, cells.at(-1)! + 1);
    const doubts = [
      ...quantile.doubts,
      ...[...means[1].doubts, ...means[2].doubts].filter(({ code }) => !OF_RARITY.has(code)),
    ];
    const inflation = Math.max(chord.inflation, means[1].inflation);
    return withPart(
      { ...chord, doubts, inflation },
      { kind: "sampling", factor: 1 },
      { gap: bend * part * (1 - part) * (before - after) },
    );
  }

  private shown({ rungs, values, errors, logTail }: Curve): TailPoint[] {
    const { side } = this.problem.inquiry!.quantile!;
    return rungs
      .map((rung, k) => ({
        value: side * rung + 0,
        log10: (portableLog(values[k]) + logTail) / Math.LN10,
        relativeError: errors[k] / values[k],
      }))
      .filter(({ relativeError }) => relativeError < SHOWN_ERROR);
  }
}
