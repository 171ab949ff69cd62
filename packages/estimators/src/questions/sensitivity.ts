// ∂ log|answer| / ∂θ is a central difference of answers at θ ± δ. They take the same draws under the same control, and in
// the limit the same draws of the law, so most of their noise cancels. A third difference, with θ + 2δ, bounds its error.
import { parseProblem, type Problem } from "@girsanov/model";
import type { InquiryPlan } from "../contract/inquiry.js";
import type { OpenPlan } from "../contract/plan.js";
import type { Result } from "../contract/result.js";
import { stoppedWarning } from "../run/warnings.js";
import { type Session, Stopped } from "../runtime/session.js";
import type { Reader } from "./findings.js";
import { estimatesOf, furtherWarnings, type Named } from "./further.js";
import { Errors } from "./measure/errors.js";
import { MOST_REFINEMENTS } from "./measure/gauge.js";
import { exact, logarithm, logOf, type Measured, type Source, sumOf, withPart } from "./measure/measured.js";
import { Pursuit } from "./measure/pursuit.js";
import { Stage } from "./measure/series.js";
import { Survey, Variant } from "./measure/survey.js";
import { namesOf, Parameter } from "./parameters.js";
import { readerOf } from "./plan.js";

/**
 * δ should change the log of the answer by about this. Paths under a control stay near its aim and cancel well. Replicas
 * part as soon as they select differently, and serve any threshold nearby.
 */
const [PATH_CHANGE, REPLICA_CHANGE] = [0.12, 0.4];
/** δ starts at this part of the parameter, and grows to no more than the second of the parameter or of 1. */
const [FIRST_PART, MOST_PART] = [0.01, 0.1];
/** A δ is kept if it is within the first factor of the wanted one, and changes by at most the second at once. */
const [NEAR_ENOUGH, MOST_RESCALING, MOST_PILOTS] = [2, 8, 6];
/** A δ whose pilot gives the difference to this need not grow. */
const RESOLVED = 0.1;
/** The error is a sixth of the third difference over δ, to leading order. This is the margin on that. */
const TRUNCATION_FACTOR = 2;
const OFFSETS = [0, 1, -1, 2];

/** A variant of the problem, with its reader. */
interface Moved {
  readonly variant: Variant;
  readonly reader: Reader;
}

/** What the differences of all parameters share. */
interface Base {
  readonly stage: Stage;
  readonly inquiry: InquiryPlan;
  readonly at: (problem: Problem) => Moved;
  readonly nominal: Moved;
}

const logAnswerOf = (survey: Survey, { reader }: Moved, variant: number): Measured =>
  logarithm(reader.answer((reading) => survey.measure(reading, variant)));

/** The sensitivity to one parameter. */
class Difference {
  survey: Survey | undefined;
  private step: number;
  private readonly moved = new Map<number, Moved | undefined>();
  private refinements = 0;
  private readonly truncation: Source = { kind: "step", factor: TRUNCATION_FACTOR, refine: (by) => this.shorten(by) };

  constructor(
    private readonly base: Base,
    readonly parameter: Parameter,
  ) {
    this.step = FIRST_PART * (Math.abs(parameter.value) || 1);
    this.moved.set(0, base.nominal);
  }

  /** Chooses δ by pilots. There is then no survey if the problem does not depend on the parameter. */
  async prepare(): Promise<void> {
    const { stage, inquiry, nominal } = this.base;
    const wanted = inquiry.covers.some(({ setup }) => setup.splitting ?? setup.ensemble) ? REPLICA_CHANGE : PATH_CHANGE;
    const most = MOST_PART * Math.max(Math.abs(this.parameter.value), 1);
    while (!this.at(this.step)) this.step /= 4;
    if (JSON.stringify(this.at(this.step)!.variant.problem) === JSON.stringify(nominal.variant.problem)) return;
    for (let pilots = 0; pilots < MOST_PILOTS; pilots++) {
      const pair = [nominal, this.at(this.step)!];
      const survey = await new Survey(
        stage,
        inquiry.covers,
        pair.map(({ variant }) => variant),
        false,
      ).pilot();
      const difference = sumOf(pair.map((moved, k) => [2 * k - 1, logAnswerOf(survey, moved, k)]));
      const error = new Errors(difference, stage.question.target.confidence).total;
      // The condition, or the chance beyond a quantile, may move far more than the answer does.
      const change = Math.max(
        Math.abs(difference.value),
        Math.abs(logOf(survey.measure(0, 1)) - logOf(survey.measure(0, 0))),
      );
      const factor = Math.min(Math.max(wanted / change || 0, 1 / MOST_RESCALING), MOST_RESCALING, most / this.step);
      const isSmall = factor > NEAR_ENOUGH && error > RESOLVED * Math.abs(difference.value);
      if (!(isSmall || factor < 1 / NEAR_ENOUGH) || !this.at(factor * this.step)) break;
      this.step *= factor;
      if (factor > 1 / MOST_RESCALING && factor < MOST_RESCALING && error < change) break;
    }
    while (!OFFSETS.every((offset) => this.at(offset * this.step))) this.step /= 4;
    this.survey = new Survey(stage, inquiry.covers, this.variants);
  }

  measure(): Measured {
    const { survey, step } = this;
    if (!survey) return exact(0);
    const logs = OFFSETS.map((offset, k) => logAnswerOf(survey, this.at(offset * step)!, k));
    const weighed = (weights: readonly number[]): Measured =>
      sumOf(weights.map((weight, k) => [weight / step, logs[k]]));
    const [slope, third] = [weighed([0, 1 / 2, -1 / 2, 0]), weighed([1 / 2, -1 / 2, -1 / 6, 1 / 6])];
    const noise = [new Errors(third, 0.5).standardError];
    return withPart(slope, { ...this.truncation, series: survey.series.at(0) }, { gap: third.value, noise });
  }

  private get variants(): Variant[] {
    return OFFSETS.map((offset) => this.at(offset * this.step)!.variant);
  }

  private at(by: number): Moved | undefined {
    if (!this.moved.has(by)) {
      const problem = this.parameter.moved(by);
      this.moved.set(by, typeof problem === "string" ? undefined : this.base.at(problem));
    }
    return this.moved.get(by);
  }

  private shorten(by: number): boolean {
    if (++this.refinements > MOST_REFINEMENTS) return false;
    this.step /= by > 4 ? 4 : 2;
    this.survey!.restart(this.variants);
    return true;
  }
}

/** The result with the sensitivities that its options ask for. `operations` are those that its own samples took. */
export async function withSensitivities(
  session: Session,
  plan: OpenPlan,
  inquiry: InquiryPlan,
  result: Result,
  operations: number,
): Promise<Result> {
  const { setup, options, target } = plan.internal;
  const [started, work, replayed] = [performance.now(), session.work, session.replayedSeconds];
  const stage = new Stage(session, { ...plan.internal, seed: plan.seed }, "sensitivities");
  const at = (problem: Problem): Moved => {
    const reader = readerOf(problem, inquiry, target);
    return { reader, variant: new Variant(problem, reader.readings.slice(0, reader.forAnswer), true) };
  };
  const problem = parseProblem(setup.problem!.file, options);
  const base = { stage, inquiry, at, nominal: at(problem) };
  const differences = namesOf(options).map((name) => new Difference(base, new Parameter(problem, name, options)));
  let found: Named[] | undefined;
  try {
    session.activity = "choosing the steps of the sensitivities";
    for (const difference of differences) await difference.prepare();
    const surveys = differences.flatMap(({ survey }) => survey ?? []);
    // Together they may cost what the answer did, so a tighter tolerance sharpens them too.
    const all = surveys.flatMap(({ series }) => series);
    const scale = operations / all.reduce((sum, series) => sum + series.operations, 0);
    if (scale > 1 && !stage.isFixed) for (const series of all) series.scale = scale;
    found = await new Pursuit<Named[]>(stage, {
      surveys,
      read: () => differences.map((difference) => [difference.parameter.name, difference.measure()]),
      goalsOf: (named) => named.map(([, measured]) => ({ measured, isMain: false })),
      progress: () => ({ log10: result.log10, sign: result.sign, relativeError: result.relativeError }),
    }).run();
  } catch (error) {
    if (!(error instanceof Stopped)) throw error;
  }
  const told = furtherWarnings(
    found?.map(([name, measured]) => [`the sensitivity to \`${name}\``, measured]) ?? [],
    stage,
  );
  const seconds = (performance.now() - started) / 1000 + session.replayedSeconds - replayed;
  return {
    ...result,
    ...(session.stopped && { status: "unconverged" }),
    ...(found && { sensitivities: estimatesOf(found, target.confidence) }),
    work: result.work + session.work - work,
    seconds: { ...result.seconds, sampling: result.seconds.sampling + seconds },
    warnings: [...result.warnings, ...told, ...(session.stopped ? [stoppedWarning(session, plan)] : [])],
  };
}
