import { parseProblem } from "@girsanov/model";
import type { TracePoint } from "../contract/details.js";
import type { InquiryPlan } from "../contract/inquiry.js";
import type { OpenPlan } from "../contract/plan.js";
import type { Result, Warning } from "../contract/result.js";
import type { RunOptions } from "../contract/run-options.js";
import { assess } from "../diagnostics/assessment.js";
import { picturesOf } from "../output/details/pictures.js";
import { resultOf } from "../output/result.js";
import { NEAR_ZERO, NO_BIAS } from "../planning/final-run.js";
import { ONE_LAW, outOfReach, stoppedWarning } from "../run/warnings.js";
import type { Session } from "../runtime/session.js";
import { EMPTY_TOTALS } from "../statistics/totals.js";
import type { Findings, Reader } from "./findings.js";
import { estimatesOf, furtherWarnings, type Named } from "./further.js";
import { estimateOf } from "./measure/errors.js";
import type { Gauge } from "./measure/gauge.js";
import { type Goal, Pursuit, type Quest, Standing } from "./measure/pursuit.js";
import { Stage } from "./measure/series.js";
import { Survey, Variant } from "./measure/survey.js";
import { readerOf } from "./plan.js";

const MOST_IMPROVEMENTS = 12;

/** With what the samples that carry the answer were, when they were read. */
type Read = Findings & Partial<Pick<Gauge, "sizes" | "totals">>;

/** The estimates beside the answer, as a warning names them. */
function furtherOf({ answer, given, shortfall, outputs }: Findings): Named[] {
  return [
    ...(given ? [["the probability of `given`", given] as const] : []),
    ...(shortfall ? [["the shortfall", shortfall] as const] : []),
    ...outputs.flatMap(([name, measured]) => (measured === answer ? [] : [[`\`${name}\``, measured] as const])),
  ];
}

/** The final samples of a question of several means. */
export class InquiryRun implements Quest<Read> {
  readonly surveys: readonly [Survey];
  /** The plan's, or a better one that the samples led to. */
  inquiry: InquiryPlan;
  private reader: Reader;
  private readonly stage: Stage;
  private readonly trace: TracePoint[] = [];
  private readonly before: Pick<Session, "work" | "replayedSeconds">;
  private readonly started = performance.now();
  private improvements = 0;

  constructor(
    session: Session,
    private readonly plan: OpenPlan,
  ) {
    const { setup, options, target, inquiry } = plan.internal;
    const problem = parseProblem(setup.problem!.file, options);
    this.stage = new Stage(session, { ...plan.internal, seed: plan.seed }, "run");
    this.before = { work: session.work, replayedSeconds: session.replayedSeconds };
    this.inquiry = inquiry!;
    this.reader = readerOf(problem, this.inquiry, target);
    this.surveys = [new Survey(this.stage, this.inquiry.covers, [new Variant(problem, this.reader.readings)])];
  }

  read(): Read {
    const [survey] = this.surveys;
    const findings = this.reader.findings((reading) => survey.measure(reading));
    const gauge = findings.carrier < 0 ? undefined : survey.find(findings.carrier).gauge;
    return { ...findings, sizes: gauge?.sizes, totals: gauge?.totals };
  }

  goalsOf(findings: Read): Goal[] {
    return [
      { measured: findings.answer, isMain: true },
      ...furtherOf(findings).map(([, measured]) => ({ measured, isMain: false })),
    ];
  }

  adjust({ improved }: Findings, isCheap: boolean): boolean {
    const inquiry = this.improvements < MOST_IMPROVEMENTS ? improved?.(isCheap) : undefined;
    if (!inquiry) return false;
    const { problem } = this.surveys[0].variants[0];
    [this.inquiry, this.reader] = [inquiry, readerOf(problem, inquiry, this.plan.internal.target)];
    this.surveys[0].restart([new Variant(problem, this.reader.readings)]);
    this.improvements++;
    return true;
  }

  progress(findings: Findings | undefined): ReturnType<Quest<Read>["progress"]> {
    const {
      log10 = null,
      sign = 1,
      relativeError = null,
    } = findings ? estimateOf(findings.answer, this.confidence) : {};
    return { log10, sign, relativeError };
  }

  async finish({ details }: RunOptions): Promise<Result> {
    const findings = await new Pursuit<Read>(this.stage, this, (found) => this.extendTrace(found)).run();
    const result = findings ? this.resultOf(findings) : this.unread();
    if (!details) return result;
    const { stats, largest } = assess(this.plan, findings?.totals ?? EMPTY_TOTALS);
    const tail = { samples: stats.samples, log10Largest: largest.map((log) => (log - stats.logUnit) / Math.LN10) };
    return { ...result, details: { trace: this.trace, tail, ...picturesOf(this.plan, result) } };
  }

  private get confidence(): number {
    return this.plan.internal.target.confidence;
  }

  private get spent(): Pick<Result, "work" | "seconds" | "backend"> {
    const [{ session }, { plan, before }, [survey]] = [this.stage, this, this.surveys];
    const sampling = (performance.now() - this.started) / 1000 + session.replayedSeconds - before.replayedSeconds;
    const backend =
      survey.setups.map((setup) => session.backend.nameOf(setup)).find((name) => name !== "wasm") ?? "wasm";
    return { work: plan.work + session.work - before.work, seconds: { setup: plan.seconds, sampling }, backend };
  }

  private extendTrace(findings: Findings): void {
    const { log10 = null, sign = 1, relativeError = null } = this.progress(findings);
    if (log10 !== null) this.trace.push({ work: this.spent.work, log10, sign, relativeError });
  }

  private unread(): Result {
    const { plan, stage } = this;
    const warnings = [...plan.warnings, stoppedWarning(stage.session, plan)];
    const outcome = { assessment: assess(plan, EMPTY_TOTALS), sizes: plan.sizes!, bias: NO_BIAS, warnings };
    return resultOf(plan, { ...outcome, status: "unconverged", ...this.spent });
  }

  /** The status, and why it is no better. */
  private judge(standing: Standing): { status: Result["status"]; warnings: readonly Warning[] } {
    const [{ verdict, errors, goal }, { stage, plan }] = [standing, this];
    const stopped = stage.session.stopped ? [stoppedWarning(stage.session, plan)] : [];
    if (verdict === "doubted" || plan.audit?.verdict === "failed")
      return { status: "unreliable", warnings: [...goal.measured.doubts, ...stopped] };
    if (stopped.length > 0) return { status: "unconverged", warnings: stopped };
    const isZero = goal.measured.value === 0 && goal.measured.parts.size > 0 && plan.internal.target.absTol === 0;
    if (!isZero && (stage.isFixed || verdict === "met"))
      return { status: stage.isFixed ? "completed" : "converged", warnings: [] };
    return {
      status: "unconverged",
      warnings: [isZero || verdict === "zero" ? NEAR_ZERO : outOfReach(errors.total, standing.allowed)],
    };
  }

  private resultOf(findings: Read): Result {
    const [{ plan, stage, confidence }, { answer, given, shortfall, outputs, tailCurve }] = [this, findings];
    const standing = new Standing({ measured: answer, isMain: true }, stage);
    const [{ errors }, { status, warnings }] = [standing, this.judge(standing)];
    const found = assess(plan, findings.totals ?? EMPTY_TOTALS);
    const { samples, laws, diverged } = found.stats;
    const stats = {
      ...found.stats,
      logUnit: answer.logUnit,
      mean: answer.value,
      innerVariance: samples * errors.standardError * errors.standardError,
      logPlainSquare: NaN,
      laws: plan.internal.setup.ensemble && findings.sizes?.laws ? samples : laws,
    };
    const all = [...warnings, ...plan.warnings, ...furtherWarnings(furtherOf(findings), stage, answer.doubts)];
    const result = resultOf(plan, {
      status,
      assessment: { ...found, stats, sampling: errors.of("sampling")! },
      sizes: findings.sizes ?? { steps: 0, samples: 0 },
      bias: { step: errors.of("step"), law: errors.of("law") },
      warnings: [
        ...new Map(
          [...all, ...(plan.internal.fixed.laws === 1 ? [ONE_LAW] : [])].map((each) => [each.message, each]),
        ).values(),
      ],
      ...this.spent,
    });
    return {
      ...result,
      ...(diverged === 0 && estimateOf({ ...answer, doubts: [] }, confidence)),
      ...(outputs.length > 0 && { outputs: estimatesOf(outputs, confidence) }),
      ...(given && { given: estimateOf(given, confidence) }),
      ...(shortfall && { shortfall: estimateOf(shortfall, confidence), tailCurve }),
    };
  }
}
