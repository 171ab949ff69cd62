import { portableExp, portableLog } from "@girsanov/rng";
import type { Progress } from "../../contract/run-options.js";
import { AIM } from "../../statistics/tolerance.js";
import { Errors } from "./errors.js";
import type { Measured, Source } from "./measured.js";
import type { Series, Stage } from "./series.js";
import type { Survey } from "./survey.js";

/** The error of a further estimate over its size. It is then within a quarter of any value in its interval. */
const FURTHER_TOL = 0.2;
/** Biases that take more than this part of an allowed error are cheaper to lower than to make up for with samples. */
const BIAS_SHARE = 0.5;
const [GROWTH_STEP, MOST_GROWTH, MOST_ROUNDS] = [1.25, 16, 60];
/** A number that may be zero foretells no size, and may soon be given up. */
const BLIND_GROWTH = 3;
/** A doubt of these kinds often clears with more samples. They are quadrupled at most this often for it. */
const [CURABLE, MOST_RETRIES] = [new Set(["few-samples", "heavy-tail", "few-laws"]), 2];
/** The operations after which a number is given up that may be zero, or whose error does not fall: a second or two. */
const PATIENCE = 1.5e10;

export interface Goal {
  readonly measured: Measured;
  /** Whether the user's tolerance applies to it. */
  readonly isMain: boolean;
}

export type Verdict = "met" | "doubted" | "zero" | "short";

/** What is to be measured. */
export interface Quest<T> {
  readonly surveys: readonly Survey[];
  read(): T;
  goalsOf(findings: T): Goal[];
  /** May start the surveys again with better readings. With `isCheap`, that would lose few of the samples. */
  adjust?(findings: T, isCheap: boolean): boolean;
  progress(findings: T | undefined): Pick<Progress, "log10" | "sign" | "relativeError">;
}

/** A goal with its errors, in its own unit. */
export class Standing {
  readonly errors: Errors;

  constructor(
    readonly goal: Goal,
    private readonly stage: Stage,
  ) {
    this.errors = new Errors(goal.measured, stage.question.target.confidence);
  }

  get verdict(): Verdict {
    const [{ value, doubts }, { total }] = [this.goal.measured, this.errors];
    if (doubts.length > 0 || !Number.isFinite(value + total)) return "doubted";
    if (total <= this.allowed) return "met";
    return Math.abs(value) < total ? "zero" : "short";
  }

  get allowed(): number {
    return this.allowedAt(Math.abs(this.goal.measured.value));
  }

  /** The biases that clearly take too much of the error, however large the number may be, with the largest first. */
  get excesses(): { readonly source: Source; readonly by: number }[] {
    const room = BIAS_SHARE * this.allowedAt(Math.abs(this.goal.measured.value) + this.errors.of("sampling")!);
    const biases = this.errors.causes
      .map(({ source, gap, sd }) => ({ source, by: ((source.factor ?? 0) * (gap - 2 * sd)) / room }))
      .filter(({ by }) => by > 0);
    const total = biases.reduce((sum, { by }) => sum + by, 0);
    return total > 1 ? biases.filter(({ by }) => by > 1 / 4).sort((a, b) => b.by - a.by) : [];
  }

  private allowedAt(size: number): number {
    const [{ tol, absTol }, { measured, isMain }] = [this.stage.question.target, this.goal];
    const absolute = this.stage.name === "sensitivities" ? 0 : portableExp(portableLog(absTol) - measured.logUnit);
    return Math.max((isMain ? tol : FURTHER_TOL) * size, absolute);
  }
}

/** How far each series must grow to meet the goals. It takes whichever helps the worst of them most for its cost. */
function growthFor(goals: readonly Standing[], series: readonly Series[]): Map<Series, number> {
  const [growth, costs] = [
    new Map(series.map((each) => [each, 1])),
    new Map(series.map((each) => [each, each.operations])),
  ];
  const errorOf = ({ errors }: Standing, grown?: Series): number =>
    errors.foretold((each) => (each ? growth.get(each)! * (each === grown ? GROWTH_STEP : 1) : 1));
  for (const goal of goals.toSorted((a, b) => Number(b.goal.isMain) - Number(a.goal.isMain))) {
    const most = goal.verdict === "zero" ? BLIND_GROWTH : MOST_GROWTH;
    for (let error = errorOf(goal); error > AIM * goal.allowed; error = errorOf(goal)) {
      const gains = series.map((each) => (error - errorOf(goal, each)) / (growth.get(each)! * costs.get(each)!));
      const best = series[gains.indexOf(Math.max(...gains))];
      if (!(Math.max(...gains) > 0) || growth.get(best)! >= most) break;
      growth.set(best, GROWTH_STEP * growth.get(best)!);
    }
  }
  return growth;
}

/** Lowers each goal's largest bias that is too large and can be lowered. Gives whether there was any. */
function refineFor(goals: readonly Standing[]): boolean {
  const factors = new Map<NonNullable<Source["refine"]>, number>();
  for (const { excesses } of goals) {
    const { source, by } = excesses.find((each) => each.source.refine) ?? {};
    if (source) factors.set(source.refine!, Math.max(by!, factors.get(source.refine!) ?? 0));
  }
  return [...factors].map(([refine, by]) => refine(by)).includes(true);
}

/** Samples in rounds, until each goal is met or given up. */
export class Pursuit<T> {
  private findings: T | undefined;
  private readonly before: number;
  private retries = 0;
  /** The operations that the answer itself took. */
  private mainOperations = 0;
  /** The answer's relative error after each round. */
  private readonly history: { readonly operations: number; readonly error: number }[] = [];

  constructor(
    private readonly stage: Stage,
    private readonly quest: Quest<T>,
    private readonly onRound?: (findings: T) => void,
  ) {
    this.before = stage.session.operations;
  }

  /** `undefined` if the session stops before there is anything to read. */
  async run(): Promise<T | undefined> {
    const { stage, quest } = this;
    for (let round = 1; ; round++) {
      await this.sample();
      // Variants that were stopped at different samples no longer match.
      const isWhole =
        !stage.session.stopped || quest.surveys.every((each) => each.variants.length === 1 && each.isReadable);
      if (isWhole) this.findings = quest.read();
      if (isWhole) this.onRound?.(this.findings!);
      if (stage.session.stopped || stage.isFixed || round === MOST_ROUNDS || !this.goOn(this.findings!))
        return this.findings;
    }
  }

  private get series(): Series[] {
    return this.quest.surveys.flatMap(({ series }) => series);
  }

  private get operations(): number {
    return this.stage.session.operations - this.before;
  }

  private async sample(): Promise<void> {
    const [{ session }, { series }] = [this.stage, this];
    const [start, seconds, pending] = [
      this.operations,
      session.samplingSeconds,
      series.reduce((sum, each) => sum + each.pending, 0),
    ];
    const progress = (): Omit<Progress, "work"> => {
      const [done, taken] = [this.operations - start, session.samplingSeconds - seconds];
      const secondsLeft = (taken * (pending - done)) / done;
      session.forecast(secondsLeft, taken);
      return {
        phase: "sampling",
        fraction: Math.min((start + done) / (start + pending), 1),
        secondsLeft,
        ...this.quest.progress(this.findings),
      };
    };
    for (const each of series) await each.sample(() => session.report(progress));
  }

  /** Prepares another round, if one is of use. */
  private goOn(findings: T): boolean {
    const standings = this.quest.goalsOf(findings).map((goal) => new Standing(goal, this.stage));
    const main = standings.find(({ goal }) => goal.isMain);
    if (main && main.verdict !== "met") this.mainOperations = this.operations;
    if (main) this.history.push({ operations: this.operations, error: main.errors.total / main.allowed });
    const isCurable = ({ goal }: Standing): boolean =>
      goal.measured.doubts.length > 0 && goal.measured.doubts.every(({ code }) => CURABLE.has(code));
    const doubted = this.retries < MOST_RETRIES ? standings.filter(isCurable) : [];
    const open = standings.filter((each) => this.isOpen(each));
    if (main && main.verdict !== "met" && !open.includes(main) && !doubted.includes(main)) return false;

    if (refineFor([...open, ...standings.filter(isCurable)])) return true;

    // A bias that cannot be lowered may leave no room for any sampling error.
    const reachable = open.filter(
      ({ excesses }) => !(BIAS_SHARE * excesses.reduce((sum, { by }) => sum + by, 0) > AIM),
    );
    const growth = growthFor(reachable, this.series);
    for (const { source } of doubted.flatMap(({ errors }) => errors.causes))
      if (source.series && !source.factor) growth.set(source.series, Math.max(growth.get(source.series)!, 4));
    if (doubted.length > 0) this.retries++;
    const most = Math.max(1, ...growth.values());
    const isAdjusted = this.quest.adjust?.(findings, most >= 4) ?? false;
    if (!isAdjusted || most >= 4) for (const [series, factor] of growth) series.scale *= factor;
    return isAdjusted || most > 1;
  }

  private isOpen({ verdict, goal }: Standing): boolean {
    const { operations, history } = this;
    if (verdict === "met" || verdict === "doubted") return false;
    if (!goal.isMain) return operations < (verdict === "zero" ? 1 : 64) * PATIENCE + 2 * this.mainOperations;
    const earlier = history.findLast((each) => 64 * each.operations < operations);
    const isStalled = earlier !== undefined && history.at(-1)!.error > earlier.error / 1.2;
    return operations < PATIENCE || !(verdict === "zero" || isStalled);
  }
}
