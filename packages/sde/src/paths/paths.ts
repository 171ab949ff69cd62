import type { Observations, PathEngine, PathEnsemble, PathSpec } from "../contract/engine.js";
import type { PathOptions, Paths } from "../contract/paths.js";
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

function checkRange(name: string, value: number, least: number, most: number): void {
  if (!(Number.isInteger(value) && value >= least && value <= most))
    throw new RangeError(`${name} = ${value} is out of range. Use a whole number from ${least} to ${most}.`);
}

/** Paths in as many blocks as they need. Each block advances alone, so that its arrays stay in the cache. */
class BlockedPaths implements Paths {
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
    const paths = new BlockedPaths(engine, blocks[0]);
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

  *advance(toStep: number): Sliced<void> {
    checkRange("toStep", toStep, this.step, this.specs[0].steps);
    this.pausedAt = undefined;
    for (const block of this.blocks) {
      yield* block.advance(toStep);
      yield;
    }
    this.pausedAt = toStep;
  }

  read(output: number, member = 0, particles = 1): Float64Array {
    checkRange("output", output, 0, this.engine.outputs - 1);
    return this.gather(member, ({ members }) => members[member].read(output, particles));
  }

  readParticles(output: number, member = 0): Float64Array {
    return this.read(output, member, this.specs[member]?.particles);
  }

  states(member = 0): Float64Array {
    return this.gather(member, ({ members }) => members[member].states());
  }

  logWeights(): Float64Array {
    return this.gather(0, (block) => block.logWeights());
  }

  observe(member = 0): Observations {
    const [{ steps }] = this.specs;
    if (this.step < steps) throw new RangeError(`The observable is read at the horizon. Advance to step ${steps}.`);
    const parts = this.ofBlocks(member, (block) => block.observe(member));
    const whole = blankLike(parts[0], lengthOf(parts.map(({ log }) => log)), true);
    parts.forEach((part, k) => copyInto(whole, part, k * this.engine.blockSamples));
    return whole;
  }

  select(parents: ArrayLike<number>, among: Paths = this): void {
    if (!(among instanceof BlockedPaths && among.engine === this.engine && among.layout() === this.layout()))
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
    return BlockedPaths.start(pathEngine, sampleSpecs(this, pathEngine.blockSamples, keyed, companions, normals));
  }

  /** What `laws` would simulate, as one sample. Its observable is read at every particle. */
  system(options: Omit<LawOptions, "onEnd">, companions: readonly LawCompanion[] = []): Sliced<Paths> {
    return BlockedPaths.start(this.pathEngine, [lawSpecs(options, companions, true)]);
  }
}
