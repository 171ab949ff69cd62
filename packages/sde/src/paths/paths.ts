import type { Key } from "@girsanov/rng";
import type { Observations, PathEngine, PathEnsemble, PathSpec, StopWatch } from "../contract/engine.js";
import type { Fault } from "../contract/fault.js";
import { blankLaw, type Law } from "../contract/law.js";
import type { Sliced } from "../contract/sliced.js";
import { Block } from "./block.js";
import { blankLike, copyInto } from "./observations.js";
import {
  type LawCompanion,
  type LawOptions,
  lawSpecs,
  type SampleCompanion,
  sampleSpecs,
  Simulator,
} from "./simulator.js";

/** Paths draw their noise under a key, or are a function of standard normals that the caller supplies. */
export type PathOptions = { readonly steps: number; readonly law?: Law; readonly onFault?: (fault: Fault) => void } & (
  | { readonly key: Key; readonly firstSample?: number; readonly samples: number }
  | {
      /**
       * For each sample, `dimension(steps)` numbers, which must not change during the simulation: the initial draws, one that
       * picks a mixture's component, and then for each step the noises and one for each flag's bridge. Each of these
       * has an entry for every particle, and the first particle's serves for what is common.
       */
      readonly normals: readonly ArrayLike<number>[];
    }
);

function checkRange(name: string, value: number, least: number, most: number): void {
  if (!(Number.isInteger(value) && value >= least && value <= most))
    throw new RangeError(`${name} = ${value} is out of range. Use a whole number from ${least} to ${most}.`);
}

/**
 * Samples that advance together, and can pause at any step to be read or copied. Member 0 is the samples themselves,
 * and member k their k-th companion, which is read at the last time of its own grid. Arrays are the caller's to keep.
 */
export class Paths {
  /** As many as they need. Each advances alone, so that its arrays stay in the cache. */
  private readonly blocks: Block<PathEnsemble>[] = [];
  /** `undefined` while they advance, and once they are released. */
  private pausedAt: number | undefined = 0;
  private samples = 0;
  private records = new Float64Array(0);

  private constructor(
    private readonly engine: PathEngine,
    /** Those of the first block. */
    private readonly specs: readonly PathSpec[],
  ) {}

  static *start(engine: PathEngine, blocks: readonly (readonly PathSpec[])[]): Sliced<Paths> {
    const paths = new Paths(engine, blocks[0]);
    let isStarted = false;
    try {
      for (const specs of blocks) {
        paths.blocks.push(new Block(engine, specs));
        paths.samples += specs[0].samples;
      }
      yield* paths.advance(0);
      isStarted = true;
      return paths;
    } finally {
      if (!isStarted) paths.release();
    }
  }

  get step(): number {
    return this.checkPaused();
  }

  /** Paths whose advance is abandoned halfway can only be released. */
  *advance(toStep: number, watch?: StopWatch): Sliced<void> {
    checkRange("toStep", toStep, this.step, this.specs[0].steps);
    this.pausedAt = undefined;
    for (const [k, block] of this.blocks.entries()) {
      const first = k * this.engine.blockSamples;
      yield* block.advance(toStep, watch && (() => block.members[0].findStops!(first, watch, true)));
      yield;
    }
    this.pausedAt = toStep;
  }

  /** Sets the clock of paths with no companions, so that they can become copies of others at that step. */
  *skipTo(step: number): Sliced<void> {
    for (const block of this.blocks) yield* block.skipTo(step);
    this.pausedAt = step;
  }

  /** Has flags and integrals count from now on, and tells of the paths that stop at once. */
  *restart(watch: StopWatch): Sliced<void> {
    for (const [k, { members }] of this.blocks.entries()) {
      members[0].forget!();
      yield* members[0].interact(this.step) ?? [];
      members[0].findStops!(k * this.engine.blockSamples, watch, false);
    }
  }

  /** One of the simulator's outputs, by sample. It is read at a system's first `particles` particles. */
  read(output: number, member = 0, particles = 1): Float64Array {
    checkRange("output", output, 0, this.engine.outputs - 1);
    return this.gather(member, ({ members }) => members[member].read(output, particles));
  }

  /** The samples' own output, in an array that lasts only until they are next used. */
  peek(output: number): Float64Array {
    return this.blocks.length === 1 ? this.blocks[0].members[0].read(output, 1) : this.read(output);
  }

  /** The same at every particle of one block of a system of formulas, laid out as on a `Sheet`. */
  peekCells(output: number): Float64Array {
    return this.blocks[0].members[0].readCells!(output);
  }

  /** The same as `read` for the samples themselves, into the caller's array. */
  readInto(out: Float64Array, output: number, particles: number): void {
    const values =
      this.blocks.length === 1
        ? this.blocks[0].members[0].read(output, particles, out)
        : this.read(output, 0, particles);
    if (values !== out) out.set(values);
  }

  /** The same as `read` at all particles, by sample, then particle. */
  readParticles(output: number, member = 0): Float64Array {
    return this.read(output, member, this.specs[member]?.particles);
  }

  /** By sample, then particle, then state. */
  states(member = 0): Float64Array {
    return this.gather(member, ({ members }) => members[member].states());
  }

  /** Each sample's log likelihood ratio so far. */
  logWeights(): Float64Array {
    return this.gather(0, (block) => block.logWeights());
  }

  /** The observable. It needs the paths at the horizon. */
  observe(member = 0): Observations {
    const [{ steps }] = this.specs;
    if (this.step < steps) throw new RangeError(`The observable is read at the horizon. Advance to step ${steps}.`);
    const parts = this.ofBlocks(member, (block) => block.observe(member));
    const whole = blankLike(parts[0], lengthOf(parts.map(({ log }) => log)), true);
    parts.forEach((part, k) => copyInto(whole, part, k * this.engine.blockSamples));
    return whole;
  }

  /**
   * Sample i becomes a copy of sample `parents[i]`, or stays as it is where that is −1. A copy has all of its parent's
   * values, with its weight and companions, and goes on with the noise of place i. Only those that change cost time.
   * Parents may be among other paths on the same grids, such as fresh starts, and at another step if the dynamics do
   * not depend on time.
   */
  select(parents: ArrayLike<number>, among: Paths = this): void {
    if (among.engine !== this.engine || among.layout() !== this.layout())
      throw new RangeError(
        "These parents do not fit. Take them from paths of the same simulator and grids, as far into a companion's step.",
      );
    if (parents.length !== this.samples)
      throw new RangeError(`There are ${parents.length} parents. Give one for each of the ${this.samples} samples.`);
    const children: number[] = [];
    for (let child = 0; child < parents.length; child++) {
      const parent = parents[child];
      if (parent === -1 || (parent === child && among === this)) continue;
      checkRange("parent", parent, -1, among.samples - 1);
      children.push(child);
    }
    const { blockSamples } = this.engine;
    this.blocks[0].members.forEach(({ recordSize }, member) => {
      if (this.records.length < children.length * recordSize)
        this.records = new Float64Array(children.length * recordSize);
      const [from, to] = [among, this].map(({ blocks }) => blocks.map(({ members }) => members[member]));
      // All are saved before any is loaded, since a parent may itself be replaced.
      for (let k = 0; k < children.length; k++) {
        const parent = parents[children[k]];
        from[Math.floor(parent / blockSamples)].save(parent % blockSamples, this.records, k * recordSize);
      }
      for (let k = 0; k < children.length; k++)
        to[Math.floor(children[k] / blockSamples)].load(children[k] % blockSamples, this.records, k * recordSize);
    });
  }

  /** Like `select`, for the first `count` of children that are nobody's parents, and samples with no companions. */
  copy(parents: Int32Array, children: Int32Array, count: number): void {
    const [{ blocks }, { blockSamples }] = [this, this.engine];
    if (blocks.length === 1) return blocks[0].members[0].copy!(parents, children, count);
    const { recordSize } = blocks[0].members[0];
    if (this.records.length < recordSize) this.records = new Float64Array(recordSize);
    for (let k = 0; k < count; k++) {
      blocks[Math.floor(parents[k] / blockSamples)].members[0].save(parents[k] % blockSamples, this.records, 0);
      blocks[Math.floor(children[k] / blockSamples)].members[0].load(children[k] % blockSamples, this.records, 0);
    }
  }

  /** Frees their memory. */
  release(): void {
    this.pausedAt = undefined;
    for (const block of this.blocks.splice(0)) block.release();
  }

  private checkPaused(): number {
    if (this.pausedAt !== undefined) return this.pausedAt;
    throw new RangeError("These paths are released, or halfway through an advance. Finish it, or start new ones.");
  }

  /** What a parent and its copy must have in common. */
  private layout(): string {
    const [{ steps: finest }] = this.specs;
    return this.specs
      .map(({ controlled, particles, steps }) => [controlled, particles, steps, this.step % (finest / steps)])
      .join();
  }

  private ofBlocks<T>(member: number, part: (block: Block<PathEnsemble>) => T): T[] {
    this.checkPaused();
    checkRange("member", member, 0, this.specs.length - 1);
    return this.blocks.map(part);
  }

  private gather(member: number, part: (block: Block<PathEnsemble>) => Float64Array): Float64Array {
    const parts = this.ofBlocks(member, part);
    const whole = new Float64Array(lengthOf(parts));
    parts.forEach((each, k) => whole.set(each, k * parts[0].length));
    return whole;
  }
}

const lengthOf = (parts: readonly Float64Array[]): number => parts.reduce((sum, { length }) => sum + length, 0);

/** A simulator that also lends out its paths. */
export class PathSimulator extends Simulator {
  constructor(
    private readonly pathEngine: PathEngine,
    particles: number | null,
  ) {
    super(pathEngine, particles);
  }

  /** Paths of no more samples than this stay in the cache from one pause to the next. */
  get blockSamples(): number {
    return this.pathEngine.blockSamples;
  }

  /** How many standard normals one sample is a function of. */
  dimension(steps: number): number {
    const { atStart, perStep } = this.pathEngine.normals;
    return (this.particles ?? 1) * (atStart + steps * perStep);
  }

  /** What `samples` would simulate, paused at step 0. */
  paths(options: PathOptions, companions: readonly SampleCompanion[] = []): Sliced<Paths> {
    const [{ pathEngine }, dimension] = [this, this.dimension(options.steps)];
    const normals = "normals" in options ? options.normals : undefined;
    if (normals?.some(({ length }) => length !== dimension))
      throw new RangeError(`A sample has the wrong number of normals. Give each ${dimension}.`);
    const keyed =
      "normals" in options ? { ...options, key: [0, 0, 0, 0] as const, samples: options.normals.length } : options;
    return Paths.start(pathEngine, sampleSpecs(this, pathEngine.blockSamples, keyed, companions, normals));
  }

  /** The first steps of what `laws` would give. Paths in it may go no further. */
  *lawUpTo(options: LawOptions, lastStep: number): Sliced<Law> {
    const block = new Block(this.pathEngine, lawSpecs(options, [], false));
    try {
      const law = { ...blankLaw(this.pathEngine.lawShape, options.particles, lastStep), steps: options.steps };
      yield* block.advance(lastStep, (_, step) => block.members[0].record(law, step));
      return law;
    } finally {
      block.release();
    }
  }

  /** What `laws` would simulate, as one sample. Its observable is read at every particle. */
  system(options: Omit<LawOptions, "onEnd">, companions: readonly LawCompanion[] = []): Sliced<Paths> {
    return Paths.start(this.pathEngine, [lawSpecs(options, companions, true)]);
  }
}
