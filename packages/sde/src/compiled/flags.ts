import { math, type Operand } from "@girsanov/kernel";
import { apply, type Flag, variable } from "@girsanov/model/formula";
import type { EnsembleSpec } from "../contract/engine.js";
import { after, type Sliced } from "../contract/sliced.js";
import { Averager } from "../means/averager.js";
import type { Means, Stage } from "../means/means.js";
import { BoundPass, type Cells } from "../passes/cells.js";
import type { Pass, PassWriter } from "../passes/pass.js";
import { logChanceName, STEP } from "../schemes/names.js";
import { parallelBarriers } from "./barriers.js";
import { Noise } from "./noise.js";

// Between two steps a flag's margin is taken as a Brownian bridge, whose peak is drawn from one uniform.
// A coarse companion takes the uniform that its leader's own peak over the same time implies, so the two stay coupled.

/** The margin now; its variance over the next step and over the last; and its peak in the last. */
const OWN = ["margin", "next spread", "spread", "peak"] as const;
type Part = (typeof OWN)[number] | "word" | "watched start" | "watched spread" | "watched peak" | "companion's value";
const partOf = (flag: string, part: Part): string => `${part} of ${flag}`;
const leaders = (flag: string, part: Part): string => `leader's ${partOf(flag, part)}`;
/** The crossings' uniforms have a stream of their own, so that a flag changes no path. */
const CROSSING_STREAM = 0x80000000;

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
  { name, condition, margin, variance }: Flag,
  logUniform: Operand,
  keepsChance: boolean,
): Operand {
  const { b } = writer;
  const [before, now, spread] = [
    writer.read(partOf(name, "margin")),
    writer.formula(margin),
    writer.read(partOf(name, "next spread")),
  ];
  const rise = b.sub(now, before);
  const peak = b.mul(
    0.5,
    b.add(b.add(before, now), b.sqrt(b.sub(b.mul(rise, rise), b.mul(b.mul(2, spread), logUniform)))),
  );
  const held = writer.formula(apply("or", variable(name), condition));
  const isSet = b.select(b.and(b.lt(0, peak), b.lt(0, spread)), 1, held);
  writer.store(name, isSet);
  if (keepsChance) {
    const ofBridge = b.min(0, b.div(b.mul(b.mul(-2, b.min(before, 0)), b.min(now, 0)), spread));
    writer.store(logChanceName(name), b.select(b.lt(0, held), 0, b.select(b.lt(0, spread), ofBridge, -Infinity)));
  }
  const next = b.mul(writer.formula(variance), writer.read(STEP));
  [now, next, spread, peak].forEach((value, k) => writer.store(partOf(name, OWN[k]), value));
  return isSet;
}

/**
 * Has the formulas that follow count a flag as set once a companion has set it. They share one likelihood, so a control
 * that steered on until the leader crossed too would seldom sample the pairs that differ, and would hide the bias.
 */
export function shareFlags(writer: PassWriter, names: readonly string[]): void {
  for (const name of names)
    writer.define(name, writer.b.max(writer.read(name), writer.read(partOf(name, "companion's value"))));
}

/** The flags' formulas must be separated ones of `means`. */
export function flagPasses(
  flags: readonly Flag[],
  means: Means,
  { controlled, frozen, replicated }: Readonly<Record<"controlled" | "frozen" | "replicated", boolean>>,
  keepsChance: boolean,
): FlagPasses {
  const [lead, follow, watch] = [means.writer(replicated), means.writer(replicated), means.writer()];
  for (const flag of flags) {
    const { name } = flag;
    mark(lead, flag, math.log(lead.b, math.uniform(lead.b, lead.word(partOf(name, "word")))), keepsChance);

    const [top, end] = [follow.read(partOf(name, "watched peak")), follow.read(leaders(name, "margin"))];
    const excess = follow.b.mul(follow.b.sub(top, follow.read(partOf(name, "watched start"))), follow.b.sub(top, end));
    // With 0 first, `min` also turns the NaN of a margin without noise into no excursion.
    const isSet = mark(
      follow,
      flag,
      follow.b.min(0, follow.b.div(follow.b.mul(-2, excess), follow.read(partOf(name, "watched spread")))),
      keepsChance,
    );
    const shared = leaders(name, "companion's value");
    // Only a control reads it. A law's companion is a part of its leader, and its padding would write beyond that.
    if (controlled) follow.store(shared, follow.b.max(follow.read(shared), isSet));
    follow.store(partOf(name, "watched start"), end);
    follow.store(partOf(name, "watched spread"), 0);
    follow.store(partOf(name, "watched peak"), -Infinity);

    watch.store(
      partOf(name, "watched peak"),
      watch.b.max(watch.read(partOf(name, "watched peak")), watch.read(leaders(name, "peak"))),
    );
    watch.store(
      partOf(name, "watched spread"),
      watch.b.add(watch.read(partOf(name, "watched spread")), watch.read(leaders(name, "spread"))),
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
export class Marker {
  private readonly means: Averager;
  private readonly passes: Readonly<Record<"lead" | "follow" | "watch", BoundPass>>;
  private readonly noises: readonly Noise[];
  private readonly words: readonly string[];
  private readonly barriers: readonly number[];
  private following = false;

  constructor(
    private readonly flags: readonly Flag[],
    passes: FlagPasses,
    means: Means,
    private readonly cells: Cells,
    private readonly spec: EnsembleSpec,
  ) {
    // `watch` binds it later, when an ensemble may no longer allocate.
    for (const { name } of flags) cells.array(partOf(name, "companion's value"));
    const [own, shared] = [false, true].map((perSample) =>
      flags.some((flag) => flag.shared === perSample)
        ? new Noise(cells, spec, flags.length, perSample ? Infinity : 1)
        : undefined,
    );
    const bound = (pass: Pass): BoundPass =>
      new BoundPass(pass, cells, (name) => name.startsWith("leader's ") || pass.slots.get(name)?.kind === "word");
    this.noises = flags.map((flag) => (flag.shared ? shared! : own!));
    this.barriers = passes.barriers;
    this.words = flags.map(({ name }) => partOf(name, "word"));
    this.means = new Averager(cells, means, passes.stages, spec.law);
    this.passes = { lead: bound(passes.lead), follow: bound(passes.follow), watch: bound(passes.watch) };
  }

  begin({ key, firstSample, law }: EnsembleSpec): void {
    const crossing = [key[0], key[1], (key[2] ^ CROSSING_STREAM) >>> 0, key[3]] as const;
    for (const noise of new Set(this.noises)) noise.address(crossing, firstSample);
    this.means.law = law;
  }

  /** Takes note of the leader's latest step. */
  watch(leader: Marker): void {
    for (const { name } of this.following ? [] : this.flags) {
      for (const part of [...OWN, "companion's value"] as const) {
        const offset = leader.cells.array(partOf(name, part)) + this.spec.firstParticle;
        for (const pass of [this.passes.follow, this.passes.watch]) pass.bind(leaders(name, part), offset);
      }
    }
    this.following = true;
    this.passes.watch.run(0);
  }

  /** Sets the flags whose conditions hold now, or held since the step before. */
  mark(step: number, time: number, lawStep: number): Sliced<void> | void {
    return after(this.means.begin(time, lawStep), () => this.cross(step, time));
  }

  private cross(step: number, time: number): void {
    const { passes, noises } = this;
    if (this.following) return passes.follow.run(time);
    for (let k = 0; k < noises.length; k++)
      passes.lead.bind(this.words[k], noises[k].words(step * noises.length + this.barriers[k]));
    passes.lead.run(time);
  }
}
