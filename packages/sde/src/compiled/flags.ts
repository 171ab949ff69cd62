import { math, type Operand } from "@girsanov/kernel";
import { apply, type Flag, variable } from "@girsanov/model/formula";
import type { EnsembleSpec } from "../contract/engine.js";
import { highestMargin } from "../contract/features.js";
import { after, type Sliced } from "../contract/sliced.js";
import { Averager } from "../means/averager.js";
import type { Means, Stage } from "../means/means.js";
import { BoundPass, type Cells } from "../passes/cells.js";
import type { Pass, PassWriter } from "../passes/pass.js";
import { logChanceName, STEP } from "../schemes/names.js";
import { parallelBarriers } from "./barriers.js";

// Between two steps a flag's margin is taken as a Brownian bridge, whose peak is drawn from one uniform.
// A coarse companion takes the uniform that its leader's own peak over the same time implies, so the two stay coupled.

/** The margin now; its variance over the next step and over the last; and its peak in the last. */
const OWN = ["margin", "next variance", "variance", "peak"] as const;
/** Whether a companion has set the flag: as it tells its leader, and as the leader's control sees it a step later. */
const [TOLD, SEEN] = ["companion's new value", "companion's value"] as const;
type Part = (typeof OWN)[number] | "draw" | `watched ${"start" | "variance" | "peak"}` | typeof TOLD | typeof SEEN;
const partOf = (flag: string, part: Part): string => `${part} of ${flag}`;
const leaders = (flag: string, part: Part): string => `leader's ${partOf(flag, part)}`;

export interface FlagPasses {
  readonly stages: readonly Stage[];
  /** For each flag, the first whose barrier is parallel to its own. They share a uniform, and so a peak. */
  readonly barriers: readonly number[];
  readonly lead: Pass;
  readonly follow: Pass;
  readonly watch: Pass;
}

/** Returns the flag's new value. */
function mark(
  writer: PassWriter,
  { name, condition, margin, variance: rate }: Flag,
  logUniform: Operand,
  keepsChance: boolean,
  keepsHighest = false,
): Operand {
  const { b } = writer;
  const [before, now, variance] = [
    writer.read(partOf(name, "margin")),
    writer.formula(margin),
    writer.read(partOf(name, "next variance")),
  ];
  const rise = b.sub(now, before);
  const peak = b.mul(
    0.5,
    b.add(b.add(before, now), b.sqrt(b.sub(b.mul(rise, rise), b.mul(b.mul(2, variance), logUniform)))),
  );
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
  [now, next, variance, peak].forEach((value, k) => writer.store(partOf(name, OWN[k]), value));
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
  flags: readonly Flag[],
  means: Means,
  {
    controlled,
    frozen,
    replicated,
    supplied,
  }: Readonly<Record<"controlled" | "frozen" | "replicated" | "supplied", boolean>>,
  keepsChance: boolean,
  named: ReadonlySet<string>,
): FlagPasses {
  const [lead, follow, watch] = [means.writer(replicated), means.writer(replicated), means.writer()];
  for (const flag of flags) {
    const { name } = flag;
    mark(
      lead,
      flag,
      math.log(lead.b, lead.uniform(partOf(name, "draw"), supplied)),
      keepsChance,
      named.has(highestMargin(name)),
    );

    const [top, end] = [follow.read(partOf(name, "watched peak")), follow.borrow(leaders(name, "margin"))];
    const excess = follow.b.mul(follow.b.sub(top, follow.read(partOf(name, "watched start"))), follow.b.sub(top, end));
    // With 0 first, `min` also turns the NaN of a margin without noise into no excursion.
    const isSet = mark(
      follow,
      flag,
      follow.b.min(0, follow.b.div(follow.b.mul(-2, excess), follow.read(partOf(name, "watched variance")))),
      keepsChance,
    );
    const shared = leaders(name, TOLD);
    // Only a control reads it. A law's companion is a part of its leader, and its padding would write beyond that.
    if (controlled) follow.store(shared, follow.b.max(follow.borrow(shared), isSet));
    follow.store(partOf(name, "watched start"), end);
    follow.store(partOf(name, "watched variance"), 0);
    follow.store(partOf(name, "watched peak"), -Infinity);

    watch.store(
      partOf(name, "watched peak"),
      watch.b.max(watch.read(partOf(name, "watched peak")), watch.borrow(leaders(name, "peak"))),
    );
    watch.store(
      partOf(name, "watched variance"),
      watch.b.add(watch.read(partOf(name, "watched variance")), watch.borrow(leaders(name, "variance"))),
    );
  }
  const stages = means.stages(
    flags.flatMap(({ condition, margin, variance }) => [condition, margin, variance]),
    frozen,
    replicated,
  );
  return {
    stages,
    barriers: parallelBarriers(flags),
    lead: lead.finish(),
    follow: follow.finish(),
    watch: watch.finish(),
  };
}

/** Keeps one ensemble's `ever` flags. */
export class FlagKeeper {
  readonly means: Averager;
  private readonly passes: Readonly<Record<"lead" | "follow" | "watch", BoundPass>>;
  private readonly drawNames: readonly string[];
  private readonly barriers: readonly number[];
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
  ) {
    // `watch` binds these later, when an ensemble may no longer allocate.
    for (const { name } of flags) for (const part of [TOLD, SEEN]) cells.array(partOf(name, part));
    const bound = (pass: Pass): BoundPass => new BoundPass(pass, cells);
    this.barriers = passes.barriers;
    this.drawNames = flags.map(({ name }) => partOf(name, "draw"));
    this.means = new Averager(cells, means, passes.stages, spec.law);
    this.passes = { lead: bound(passes.lead), follow: bound(passes.follow), watch: bound(passes.watch) };
  }

  /** Shows the control what the companions have told. It comes after the step's draw. */
  hearCompanions(): void {
    const { kernel, count } = this.cells;
    for (const [told, seen] of this.reports) kernel.memory.doubles.copyWithin(seen, told, told + count);
  }

  /** Takes note of the leader's latest step. */
  watch(leader: FlagKeeper): void {
    for (const { name } of this.following ? [] : this.flags) {
      for (const part of [...OWN, TOLD]) {
        const offset = leader.cells.array(partOf(name, part)) + this.spec.firstParticle;
        for (const pass of [this.passes.follow, this.passes.watch]) pass.bind(leaders(name, part), offset);
      }
    }
    if (!this.following)
      leader.reports = this.flags.map(({ name }) => [TOLD, SEEN].map((part) => leader.cells.array(partOf(name, part))));
    this.following = true;
    this.passes.watch.run(0);
  }

  /** Sets the flags whose conditions hold now, or held since the step before. */
  mark(step: number, time: number, lawStep: number): Sliced<void> | void {
    return after(this.means.begin(time, lawStep), () => this.cross(step, time));
  }

  private cross(step: number, time: number): void {
    const { passes, barriers } = this;
    if (this.following) return passes.follow.run(time);
    for (let k = 0; k < barriers.length; k++) passes.lead.bind(this.drawNames[k], this.bridgeDraws(step, barriers[k]));
    passes.lead.run(time);
  }
}
