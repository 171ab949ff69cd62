import type { Operand } from "@girsanov/kernel";
import {
  apply,
  differentiate,
  type Expr,
  type Flag,
  logMagnitude,
  namesIn,
  number,
  type Problem,
  simplify,
  type State,
  subformulas,
  variable,
} from "@girsanov/model/formula";
import type { Means, Stage } from "../means/means.js";
import { finiteOrZero } from "../passes/operators.js";
import type { Pass, PassWriter } from "../passes/pass.js";
import { incrementName } from "../schemes/names.js";
import { dot, isZero, product, sum } from "../schemes/terms.js";
import { responseOf, tangentOf, totalOf } from "./barriers.js";

/** Each path's own time, how far that lies before the step's end, the flag that stopped it, and the margin to reach. */
export const [STOP_TIME, LAG, WHICH, AIM] = [
  "time of the stop",
  "time since the stop",
  "stopping flag",
  "aimed margin",
];
/** What the margin lacked of that before the latest step towards it. */
export const GAP = "gap to the aimed margin";
/** Set where a particle moves only if it is on the wrong side, so that a count is right at the stop. */
export const KEEPS_SIDE = "keeps its side";
export const readingName = (part: "log" | "sign", reading: number): string => `${part} of reading ${reading}`;

/** A state where the margin last had a value. */
const lastOf = (name: string): string => `last good ${name}`;

/** A way to move the states and then the time, with the rate at which it changes the margin. */
type Move = readonly [rate: Expr, ...velocities: Expr[]];

/** The noise's most likely way to the boundary, σσᵀ∇m, and the gradient for where the noise vanishes. With no noise, the flow. */
function movesOf(flag: Flag, problem: Problem): Move[] {
  const [{ states }, zero] = [problem, number(0)];
  if (isZero(flag.variance)) return [[tangentOf(flag, problem)[1], ...states.map(({ drift }) => drift), number(1)]];
  const { gradient, loads } = responseOf(flag, problem);
  // A count's variance is 0 while it lacks several particles, and yet the noise may bring them all.
  const variance = flag.atOnce ? dot(loads, loads) : flag.variance;
  return [
    [variance, ...states.map(({ diffusion }) => dot(diffusion, loads)), zero],
    [totalOf(dot(gradient, gradient), flag, problem), ...gradient, zero],
  ];
}

/** How fast the log of a margin's variance grows with the margin, on the noise's way to the boundary. */
export function bendOf(flag: Flag, problem: Problem): Expr {
  if (flag.variance.op === "number" || problem.particles !== null) return number(0);
  const [[, ...velocities]] = movesOf(flag, problem);
  const slopes = problem.states.map(({ name }) => differentiate(flag.variance, name));
  return simplify(apply("div", dot(slopes, velocities), apply("pow", flag.variance, 2)));
}

export interface LandingPasses {
  readonly stages: readonly Stage[];
  /** Takes the states back to the time of the stop, by the drift and by the increments since then. */
  readonly rewind: Pass;
  /** One step of Newton's method towards the aimed margin. */
  readonly approach: Pass;
  /** Sets the flags that hold where the path has landed, since the question may spell the same boundary another way. */
  readonly mark?: Pass;
  readonly read: Pass;
}

/** What puts a stopped path on the boundary that it crossed, and reads it there. */
export class LandingFormulas {
  /** The numbers of the flags that `until` names. */
  readonly stopping: readonly number[];
  /** Those of them that it counts over the particles, so that any particle's may stop the system. */
  readonly counted: ReadonlySet<number>;
  /** Whether the readings could tell a path on the boundary from one beside it. */
  readonly readsPlace: boolean;
  private changes: readonly Expr[];
  private moves: readonly (readonly Move[])[];
  private margins: readonly Expr[];
  /** Those of all flags, if the readings name any. */
  private conditions: readonly Expr[];

  constructor(
    private readonly problem: Problem,
    public readings: readonly Expr[],
  ) {
    const { flags, states, until } = problem;
    const named = namesIn(until!);
    this.stopping = flags.flatMap(({ name }, k) => (named.has(name) ? [k] : []));
    const inMeans = [...subformulas([until!])].filter(({ op }) => op === "mean").flatMap((mean) => [...namesIn(mean)]);
    this.counted = new Set(this.stopping.filter((k) => inMeans.includes(flags[k].name) && !flags[k].shared));
    const read = new Set(readings.flatMap((reading) => [...namesIn(reading)]));
    const landed = this.stopping.map((k) => flags[k]);
    const readsFlags = flags.length > 1 && flags.some(({ name }) => read.has(name));
    this.conditions = readsFlags ? flags.map(({ condition }) => condition) : [];
    this.readsPlace =
      readsFlags || states.some(({ name }) => read.has(name)) || landed.some(({ margin }) => namesIn(margin).has("t"));
    const increments = problem.noises.map((_, k) => variable(incrementName(k)));
    const since = ({ drift, diffusion }: State): Expr[] => [product(drift, variable(LAG)), dot(diffusion, increments)];
    this.changes = this.readsPlace ? states.map((state) => sum(since(state))) : [];
    this.margins = this.readsPlace ? landed.map(({ margin }) => margin) : [];
    this.moves = this.readsPlace ? landed.map((flag) => movesOf(flag, problem)) : [];
  }

  get formulas(): Expr[] {
    return [...this.readings, ...this.changes, ...this.margins, ...this.conditions, ...this.moves.flat(2)];
  }

  /** Replaces `formulas` by the same with their means separated. */
  adopt(separated: Expr[]): void {
    const next = <T extends readonly Expr[]>(like: T): T => separated.splice(0, like.length) as unknown as T;
    const lists = [this.readings, this.changes, this.margins, this.conditions];
    [this.readings, this.changes, this.margins, this.conditions] = lists.map(next);
    this.moves = this.moves.map((moves) => moves.map(next));
  }

  /** `logRatio` names the log density of a control with one component, for single paths. */
  passes(means: Means, frozen: boolean, replicated: boolean, logRatio?: string): LandingPasses {
    const [rewind, approach, mark, read] = [0, 1, 2, 3].map(() => {
      const writer = means.writer(replicated);
      writer.define("t", writer.read(STOP_TIME));
      return writer;
    });
    this.changes.forEach((change, i) => {
      const [{ b }, { name }] = [rewind, this.problem.states[i]];
      rewind.store(lastOf(name), rewind.read(name));
      rewind.store(name, b.sub(rewind.read(name), finiteOrZero(b, rewind.formula(change))));
    });
    if (this.readsPlace) this.approach(approach);
    this.conditions.forEach((condition, k) => {
      const { name } = this.problem.flags[k];
      mark.store(name, mark.b.select(mark.b.eq(mark.formula(condition), 1), 1, mark.read(name)));
    });
    this.readings.forEach((reading, k) => {
      const { log, sign } = logMagnitude(simplify(reading));
      read.store(readingName("log", k), read.formula(logRatio ? apply("sub", log, variable(logRatio)) : log));
      read.store(readingName("sign", k), read.formula(sign));
    });
    return {
      stages: means.stages(this.formulas, frozen, replicated),
      rewind: rewind.finish(),
      approach: approach.finish(),
      mark: this.conditions.length > 0 ? mark.finish() : undefined,
      read: read.finish(),
    };
  }

  private approach(writer: PassWriter): void {
    const { b } = writer;
    const isOf = (k: number): Operand => b.eq(writer.read(WHICH), this.stopping[k]);
    const gaps = this.margins.map((margin) => b.sub(writer.read(AIM), writer.formula(margin)));
    let gap = gaps.reduce((chosen: Operand, each, k) => b.select(isOf(k), each, chosen), 0);
    if (this.problem.flags.some(({ atOnce }) => atOnce))
      gap = b.select(b.lt(b.mul(writer.read(KEEPS_SIDE), b.mul(gap, writer.read(AIM))), 0), 0, gap);
    writer.store(GAP, gap);
    [...this.problem.states.map(({ name }) => name), STOP_TIME].forEach((name, i) => {
      const change = this.moves.reduce((chosen: Operand, moves, k) => {
        const perMargin = moves.reduceRight((fallback: Operand, [rate, ...velocities]) => {
          const size = writer.formula(rate);
          return b.select(b.lt(0, b.abs(size)), b.div(writer.formula(velocities[i]), size), fallback);
        }, 0);
        return b.select(isOf(k), perMargin, chosen);
      }, 0);
      const now = writer.read(name);
      const next = b.add(now, finiteOrZero(b, b.mul(change, gap)));
      if (name === STOP_TIME) return writer.store(name, next);
      // A step that left the margin's domain is halved.
      const [hasValue, last] = [b.eq(gap, gap), writer.read(lastOf(name))];
      writer.store(name, b.select(hasValue, next, b.mul(0.5, b.add(now, last))));
      writer.store(lastOf(name), b.select(hasValue, now, last));
    });
  }
}
