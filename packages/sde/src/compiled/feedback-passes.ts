// Where the dynamics read flags, a step has three more parts once its flags are set. A particle that has crossed takes
// back the rest of its step. The others feel its flag for half the step. Then every bridge starts from the new places.
import { apply, type Interaction, type Problem, substitute, variable } from "@girsanov/model/formula";
import { formulaOf, type Means } from "../means/means.js";
import { type Link, Sequence } from "../means/sequence.js";
import { finiteOrZero } from "../passes/operators.js";
import type { Pass } from "../passes/pass.js";
import type { Dynamics } from "../schemes/dynamics.js";
import { STEP } from "../schemes/names.js";
import { namesAny } from "../schemes/terms.js";
import type { Barrier } from "./barriers.js";
import { carriedOf, partOf } from "./flags.js";
import { SPAN, type TakeBack, WHICH } from "./take-back.js";

/** A time that is this near the end of a warmup is its end. */
const ROUNDING = 1e-12;

/** The name of a mean's value before the latest flags were set. */
export const staleName = (mean: string): string => `stale ${mean}`;

export interface FeedbackPasses {
  /** Runs before a step, and keeps what its dynamics were. */
  readonly before: Pass;
  /** The means whose stale values are needed. */
  readonly felt: readonly Interaction[];
  /** Run once the step's flags are set. */
  readonly after: readonly Link[];
  /** The arrays that no path carries into its next step. */
  readonly scratch: readonly string[];
  /** The time from which flags act. */
  readonly from: number;
}

/** All formulas are separated ones of `means`. */
interface Parts {
  readonly problem: Problem;
  readonly takeBack: TakeBack;
  readonly flags: readonly Barrier[];
  readonly dynamics: Dynamics;
  readonly means: Means;
}

/** The means that read flags, and that a drift reads. */
function feltMeans({ flags, dynamics, means }: Parts): Interaction[] {
  const names = new Set(flags.map(({ name }) => name));
  return means.interactions
    .filter((mean) => namesAny(formulaOf(mean), names) && names.add(mean.name))
    .filter(({ name }) => dynamics.drift.some((drift) => namesAny(drift, new Set([name]))));
}

/** The trapezoidal rule for the drift's means of flags, which are set halfway through a step on average. */
function feel(sequence: Sequence, { problem, dynamics }: Parts, felt: readonly Interaction[], frozen: boolean): void {
  sequence.refresh(
    felt.map(({ name }) => variable(name)),
    frozen,
  );
  const { writer, replicated } = sequence;
  const { b } = writer;
  for (const { kind, name } of felt)
    writer.define(
      staleName(name),
      writer.read(staleName(name), kind === "pair" ? "cell" : replicated ? "lane" : "mean"),
    );
  const stale = new Map(felt.map(({ name }) => [name, variable(staleName(name))]));
  const pushes = problem.states.flatMap(({ name }, i) => {
    const drift = dynamics.drift[i];
    if (!namesAny(drift, new Set(stale.keys()))) return [];
    const push = b.mul(b.mul(0.5, writer.read(SPAN)), writer.formula(apply("sub", drift, substitute(drift, stale))));
    return [{ name, push: b.and(finiteOrZero(b, push), b.lt(writer.read(WHICH), 0)) }];
  });
  for (const { name, push } of pushes) sequence.assign(name, b.add(writer.read(name), push));
}

/** Sets the flags that hold where the particles now are, and starts the next bridges there, with the new noise. */
function markAgain(sequence: Sequence, flags: readonly Barrier[], frozen: boolean): void {
  sequence.refresh(
    flags.flatMap(({ condition, margin, variance }) => [condition, margin, variance]),
    frozen,
  );
  const { writer } = sequence;
  for (const { name, condition } of flags)
    sequence.assign(name, writer.formula(apply("or", variable(name), condition)));
  for (const { name, margin, variance } of flags) {
    sequence.assign(partOf(name, "margin"), writer.formula(margin));
    sequence.assign(partOf(name, "next variance"), writer.b.mul(writer.formula(variance), writer.read(STEP)));
  }
}

export function feedbackPasses(parts: Parts, frozen: boolean, replicated: boolean): FeedbackPasses {
  const { problem, takeBack, flags, means } = parts;
  const [from, felt] = [(problem.warmup ?? 0) * (1 - ROUNDING), feltMeans(parts)];
  const [writer, sequence] = [means.writer(replicated), new Sequence(means, replicated)];
  takeBack.keep(writer);
  writer.store(SPAN, writer.b.and(writer.read(STEP), writer.b.le(from, writer.read("t"))));
  takeBack.write(sequence, frozen);
  feel(sequence, parts, felt, frozen);
  markAgain(sequence, flags, frozen);
  const lasting = new Set([
    SPAN,
    ...problem.states.map(({ name }) => name),
    ...flags.flatMap(({ name }) => carriedOf(name)),
  ]);
  const [before, after] = [writer.finish(), sequence.finish((name) => lasting.has(name))];
  const stored = [before, ...after.map(({ pass }) => pass)].flatMap((pass) => pass.stored);
  return { before, felt, after, scratch: stored.filter((name) => !lasting.has(name)), from };
}
