import { type Builder, math, type Operand } from "@girsanov/kernel";
import { apply, type Flag, variable } from "@girsanov/model/formula";
import type { Bridge, EnsembleSpec } from "../contract/engine.js";
import { highestMargin } from "../contract/features.js";
import { after, type Sliced } from "../contract/sliced.js";
import { Averager } from "../means/averager.js";
import type { Means, Stage } from "../means/means.js";
import { BoundPass, type Cells } from "../passes/cells.js";
import type { Pass, PassWriter } from "../passes/pass.js";
import { FINEST_STEP, logChanceName, STEP } from "../schemes/names.js";
import { isZero } from "../schemes/terms.js";
import { type Barrier, parallelBarriers } from "./barriers.js";
import { raiseToRank, spread } from "./quorum.js";

// Between two steps a flag's margin is taken as a Brownian bridge, whose peak is drawn from one uniform.
// A coarse companion follows the tangent of its own margin through the leader's steps, with the leader's increments and
// uniforms. That is exactly a Brownian motion with drift, so its peak implies an exact uniform, coupled to the leader's.
// The leader's own peak would not: the companion would then inherit its crossings, and hide the error of the bridge.

/** The margin now; its variance over the next step; and the log of the uniform and the peak of the last. */
const OWN = ["margin", "next variance", "log uniform", "peak"] as const;
/** A companion's tangent since the start of its step: the part of the drift, the whole, and its peak. */
const WATCHED = ["watched drift", "watched end", "watched peak"] as const;
/** Whether a companion has set the flag: as it tells its leader, and as the leader's control sees it a step later. */
const [TOLD, SEEN] = ["companion's new value", "companion's value"] as const;
type Part =
  | (typeof OWN | typeof WATCHED)[number]
  | "draw"
  | "last margin"
  | "last end"
  | "last variance"
  | typeof TOLD
  | typeof SEEN;
export const partOf = (flag: string, part: Part): string => `${part} of ${flag}`;
const leaders = (flag: string, part: Part): string => `leader's ${partOf(flag, part)}`;

/**
 * The arrays of the last step's bridge. Its `start` is NaN where the flag was set already. Where flags feed back,
 * particles move on from its `end`.
 */
export function crossingNames(flag: string, feedsBack: boolean): Record<"start" | "end" | "variance", string> {
  const end = partOf(flag, feedsBack ? "last end" : "margin");
  return { start: partOf(flag, "last margin"), end, variance: partOf(flag, "last variance") };
}

/** The arrays of a flag that a path with no companion does not carry into its next step. */
export const scratchOf = (flag: string): string[] =>
  (["log uniform", "peak", ...WATCHED, TOLD, SEEN] as const).map((part) => partOf(flag, part));

/** Those that it does. */
export const carriedOf = (flag: string): string[] => [flag, partOf(flag, "margin"), partOf(flag, "next variance")];

export interface FlagPasses {
  readonly stages: readonly Stage[];
  readonly tangentStages: readonly Stage[];
  /** For each flag, the first whose barrier is parallel to its own. They share a uniform, and so a peak. */
  readonly barriers: readonly number[];
  /** The flags on counts whose highest margins are read. */
  readonly ranked: readonly Flag[];
  readonly lead: Pass;
  readonly follow: Pass;
  readonly watch: Pass;
}

/** The peak of a Brownian bridge with this variance, by inversion. */
function peakOf(b: Builder, start: Operand, end: Operand, variance: Operand, logUniform: Operand): Operand {
  const rise = b.sub(end, start);
  const spread = b.sqrt(b.sub(b.mul(rise, rise), b.mul(b.mul(2, variance), logUniform)));
  return b.mul(0.5, b.add(b.add(start, end), spread));
}

/**
 * A bridge that touches the boundary meets the noise on its way there and back, whose log is linear in the margin to
 * first order. This is its variance over that at its start, and takes the first order out of the error at a curved boundary.
 */
function growthOf(b: Builder, start: Operand, end: Operand, bend: Operand): Operand {
  const exponent = b.mul(b.mul(0.25, bend), b.sub(end, b.mul(3, start)));
  const x = b.min(b.max(b.and(exponent, b.eq(exponent, exponent)), -1), 0.5);
  return b.add(1, b.mul(x, b.add(1, b.mul(0.5, x))));
}

/** Extends a companion's tangent by one step of its leader. */
function extendTangent(writer: PassWriter, { name, noise, slope }: Barrier): void {
  const { b } = writer;
  const [drifted, before, top] = WATCHED.map((part) => writer.read(partOf(name, part)));
  const drift = b.add(drifted, b.mul(writer.formula(slope), writer.read(FINEST_STEP)));
  const now = b.add(drift, writer.formula(noise));
  const variance = b.mul(
    writer.read(partOf(name, "next variance")),
    b.div(writer.read(FINEST_STEP), writer.read(STEP)),
  );
  const peak = peakOf(b, before, now, variance, writer.borrow(leaders(name, "log uniform")));
  [drift, now, b.max(top, peak)].forEach((value, k) => writer.store(partOf(name, WATCHED[k]), value));
}

function keepCrossing(writer: PassWriter, { name, margin }: Barrier, feedsBack: boolean): void {
  const [{ b }, { start, end, variance }] = [writer, crossingNames(name, feedsBack)];
  writer.store(start, b.select(b.eq(writer.read(name), 0), writer.read(partOf(name, "margin")), NaN));
  writer.store(variance, writer.read(partOf(name, "next variance")));
  if (feedsBack) writer.store(end, writer.formula(margin));
}

/** Returns the flag's new value. */
function mark(
  writer: PassWriter,
  { name, condition, margin, variance: rate, bend }: Barrier,
  logUniform: Operand,
  keepsChance: boolean,
  keepsHighest = false,
): Operand {
  const { b } = writer;
  const [before, now] = [writer.read(partOf(name, "margin")), writer.formula(margin)];
  const atStart = writer.read(partOf(name, "next variance"));
  const variance = bend && !isZero(bend) ? b.mul(atStart, growthOf(b, before, now, writer.formula(bend))) : atStart;
  const peak = peakOf(b, before, now, variance, logUniform);
  const held = writer.formula(apply("or", variable(name), condition));
  const isSet = b.select(b.and(b.lt(0, peak), b.lt(0, variance)), 1, held);
  writer.store(name, isSet);
  if (keepsChance) {
    const ofBridge = b.min(0, b.div(b.mul(b.mul(-2, b.min(before, 0)), b.min(now, 0)), variance));
    writer.store(logChanceName(name), b.select(b.lt(0, held), 0, b.select(b.lt(0, variance), ofBridge, -Infinity)));
  }
  if (keepsHighest) {
    const highest = b.max(writer.read(highestMargin(name)), b.max(peak, now));
    writer.store(highestMargin(name), b.select(b.lt(0, writer.read("t")), highest, now));
  }
  const next = b.mul(writer.formula(rate), writer.read(STEP));
  [now, next, logUniform, peak].forEach((value, k) => writer.store(partOf(name, OWN[k]), value));
  return isSet;
}

/**
 * Has the formulas that follow count a flag as set once a companion has set it. They share one likelihood, so a control
 * that steered on until the leader crossed too would seldom sample the pairs that differ, and would hide the bias.
 */
export function shareFlags(writer: PassWriter, names: readonly string[]): void {
  for (const name of names) writer.define(name, writer.b.max(writer.read(name), writer.read(partOf(name, SEEN))));
}

/** The flags' formulas must be separated ones of `means`. */
export function flagPasses(
  flags: readonly Barrier[],
  means: Means,
  {
    controlled,
    frozen,
    replicated,
    supplied,
    isLimit,
    stops,
    feedsBack,
  }: Readonly<Record<"controlled" | "frozen" | "replicated" | "supplied" | "isLimit" | "stops" | "feedsBack", boolean>>,
  keepsChance: boolean,
  named: ReadonlySet<string>,
): FlagPasses {
  const [lead, follow, watch] = [means.writer(replicated), means.writer(replicated), means.writer(replicated)];
  for (const flag of flags) {
    const { name } = flag;
    if (stops || feedsBack) keepCrossing(lead, flag, feedsBack);
    if (feedsBack) keepCrossing(follow, flag, feedsBack);
    mark(
      lead,
      flag,
      math.log(lead.b, lead.uniform(partOf(name, "draw"), supplied)),
      keepsChance,
      named.has(highestMargin(name)) && !flag.atOnce,
    );

    const [top, end] = [follow.read(partOf(name, "watched peak")), follow.read(partOf(name, "watched end"))];
    const excess = follow.b.mul(top, follow.b.sub(top, end));
    const implied = follow.b.div(follow.b.mul(-2, excess), follow.read(partOf(name, "next variance")));
    // The tangent may have no noise, or no finite slope. Any of the leader's uniforms then serves.
    const isImplied = follow.b.lt(follow.b.abs(implied), Infinity);
    const logUniform = follow.b.select(
      isImplied,
      follow.b.min(0, implied),
      follow.borrow(leaders(name, "log uniform")),
    );
    const isSet = mark(follow, flag, logUniform, keepsChance);
    const shared = leaders(name, TOLD);
    // Only a control reads it. A law's companion is a part of its leader, and its padding would write beyond that.
    if (controlled) follow.store(shared, follow.b.max(follow.borrow(shared), isSet));
    for (const part of WATCHED) follow.store(partOf(name, part), 0);
    extendTangent(watch, flag);
  }
  // In the limit a tangent reads only the law's means, which are known from the start of the step.
  const ofMarks = flags.flatMap(({ condition, margin, variance, noise, bend }) => [
    ...(bend ? [bend] : []),
    condition,
    margin,
    variance,
    ...(isLimit ? [noise] : []),
  ]);
  const ofTangents = isLimit ? [] : flags.flatMap(({ noise, slope }) => [noise, slope]);
  return {
    stages: means.stages(ofMarks, frozen, replicated),
    tangentStages: means.stages(ofTangents, frozen, replicated),
    barriers: parallelBarriers(flags),
    ranked: flags.filter(({ name, atOnce }) => atOnce && named.has(highestMargin(name))),
    lead: lead.finish(),
    follow: follow.finish(),
    watch: watch.finish(),
  };
}

/** Keeps one ensemble's `ever` flags. */
export class FlagKeeper {
  readonly means: Averager;
  private readonly tangentMeans: Averager | undefined;
  private readonly passes: Readonly<Record<"lead" | "follow" | "watch", BoundPass>>;
  private readonly drawNames: readonly string[];
  private readonly barriers: readonly number[];
  private readonly ranked: readonly Flag[];
  private following = false;
  /** Where companions tell of each flag, and where the control sees it. Empty unless there are companions. */
  private reports: readonly (readonly number[])[] = [];

  constructor(
    private readonly flags: readonly Flag[],
    passes: FlagPasses,
    means: Means,
    private readonly cells: Cells,
    private readonly spec: EnsembleSpec,
    /** The offset of the draws for the bridge that ends at this step. */
    private readonly bridgeDraws: (step: number, flag: number) => number,
    /** The rows of cells that a leader marks. */
    private readonly rows = cells.rows,
  ) {
    // `join` binds these later, when an ensemble may no longer allocate.
    for (const { name } of flags) for (const part of [TOLD, SEEN]) cells.array(partOf(name, part));
    const bound = (pass: Pass): BoundPass => new BoundPass(pass, cells);
    this.barriers = passes.barriers;
    this.ranked = passes.ranked;
    for (const { name } of this.ranked) cells.array(highestMargin(name));
    this.drawNames = flags.map(({ name }) => partOf(name, "draw"));
    this.means = new Averager(cells, means, passes.stages, spec.law);
    if (passes.tangentStages.length > 0) this.tangentMeans = new Averager(cells, means, passes.tangentStages);
    this.passes = { lead: bound(passes.lead), follow: bound(passes.follow), watch: bound(passes.watch) };
  }

  bridges(): Bridge[] {
    return this.flags.map(({ name }) => {
      const view = (part: Part): Float64Array => this.cells.view(partOf(name, part), this.spec.samples);
      return { margin: view("margin"), nextVariance: view("next variance"), peak: view("peak") };
    });
  }

  /** Unsets the flags, and has the next `mark` look back on no step. */
  forget(): void {
    for (const { name } of this.flags)
      for (const each of [name, partOf(name, "next variance")]) this.cells.view(each).fill(0);
  }

  /** Shows the control what the companions have told. It comes after the step's draw. */
  hearCompanions(): void {
    const { kernel, count } = this.cells;
    for (const [told, seen] of this.reports) kernel.memory.doubles.copyWithin(seen, told, told + count);
  }

  /** Makes this a companion of the leader. */
  join(leader: FlagKeeper): void {
    if (this.following) return;
    this.following = true;
    for (const { name } of this.flags) {
      for (const part of ["log uniform", TOLD] as const) {
        const offset = leader.cells.array(partOf(name, part)) + this.spec.firstParticle;
        for (const pass of [this.passes.follow, this.passes.watch]) pass.bind(leaders(name, part), offset);
      }
    }
    leader.reports = this.flags.map(({ name }) => [TOLD, SEEN].map((part) => leader.cells.array(partOf(name, part))));
  }

  /** Takes note of the leader's latest step, once its increments have been added. `time` is that of the states. */
  watch(time: number): void {
    this.tangentMeans?.run(time, 0);
    this.passes.watch.run(time);
  }

  /** Sets the flags whose conditions hold now, or held since the step before. */
  mark(step: number, time: number, lawStep: number): Sliced<void> | void {
    return after(this.means.begin(time, lawStep), () => this.cross(step, time));
  }

  private cross(step: number, time: number): void {
    if (this.following) this.passes.follow.run(time);
    else this.lead(step, time);
    for (const { name, atOnce } of this.flags) if (atOnce) spread(this.cells, this.cells.array(name));
  }

  private lead(step: number, time: number): void {
    const { passes, barriers, cells } = this;
    for (let k = 0; k < barriers.length; k++) passes.lead.bind(this.drawNames[k], this.bridgeDraws(step, barriers[k]));
    passes.lead.run(time, this.rows);
    for (const { name, atOnce } of this.ranked) {
      const margins = cells.array(partOf(name, step === 0 ? "margin" : "peak"));
      raiseToRank(cells, cells.array(highestMargin(name)), margins, atOnce!, step === 0);
    }
  }
}
