import type { Key } from "@girsanov/rng";
import type { Backend, Engine, Observations, PathSpec, StepCosts } from "../contract/engine.js";
import type { Fault } from "../contract/fault.js";
import { blankLaw, type Law } from "../contract/law.js";
import type { Sliced } from "../contract/sliced.js";
import { Block, checkCount, forEachDiverged } from "./block.js";
import { blankLike, copyInto } from "./observations.js";
import { StepProbes } from "./step-probes.js";

export interface LawOptions {
  readonly key: Key;
  readonly particles: number;
  readonly steps: number;
  /** Gets the last states and the observable of each particle of the law (member 0), then of each companion. */
  readonly onEnd?: (member: number, states: Float64Array, observations: Observations) => void;
  /** As for samples. */
  readonly onFault?: (fault: Fault) => void;
}

/** A system of some of a law's particles, with their starts and their noise, on a grid that divides the law's. */
export interface LawCompanion {
  readonly firstParticle: number;
  readonly particles: number;
  readonly steps: number;
}

/** The same samples, with the same starts and shifted noise, on a grid that divides theirs or in another law. */
export interface SampleCompanion {
  readonly steps: number;
  readonly law?: Law;
}

export interface SampleOptions extends SampleCompanion {
  readonly key: Key;
  /** Samples with the same key and number are the same in any call. Default 0. */
  readonly firstSample?: number;
  readonly samples: number;
  /** Gets the states at each time for a block of this call's samples, from `first` on: by sample, particle, state. */
  readonly onStep?: (step: number, states: Float64Array, first: number) => void;
  /** Is told where paths of formulas first turn NaN or infinite, once for each block and member. Watching is slow. */
  readonly onFault?: (fault: Fault) => void;
}

export interface Samples extends Observations {
  /** The log likelihood ratio, which the companions share: sign·exp(log + logWeight) is unbiased for the scheme. */
  readonly logWeight: Float64Array;
  readonly companions: readonly Observations[];
}

/** The members of one uncontrolled particle system. */
export function lawSpecs(
  { key, particles, steps, onFault }: LawOptions,
  companions: readonly LawCompanion[],
  observed: boolean,
): PathSpec[] {
  return [{ firstParticle: 0, particles, steps }, ...companions].map((member) => ({
    key,
    firstSample: 0,
    samples: 1,
    firstParticle: member.firstParticle,
    particles: member.particles,
    steps: member.steps,
    controlled: false,
    law: undefined,
    observed,
    onFault,
    normals: undefined,
  }));
}

/** The members of each block of controlled samples. */
export function sampleSpecs(
  { needsLaw, particles }: Simulator,
  blockSamples: number,
  options: Omit<SampleOptions, "onStep">,
  companions: readonly SampleCompanion[],
  normals?: PathSpec["normals"],
): PathSpec[][] {
  const { key, firstSample = 0, samples, onFault } = options;
  const members = [options, ...companions];
  checkCount("samples", samples);
  if (members.some(({ law }) => needsLaw !== (law !== undefined))) {
    throw new RangeError(
      needsLaw
        ? "The model has means, so its paths need a law. Pass one from `laws()`."
        : "These samples take no law. Leave `law` out.",
    );
  }
  return Array.from({ length: Math.ceil(samples / blockSamples) }, (_, block) => {
    const first = block * blockSamples;
    // Written out as for laws, since a spread would give each object a hidden class of its own.
    return members.map(({ steps, law }) => ({
      key,
      firstSample: firstSample + first,
      samples: Math.min(blockSamples, samples - first),
      firstParticle: 0,
      particles: particles ?? 1,
      steps,
      controlled: true,
      law,
      observed: true,
      onFault,
      normals: normals?.slice(first, first + blockSamples),
    }));
  });
}

/** Simulation of one model under one control. Make one with `compile` or `fromFunctions`. */
export class Simulator {
  /** @internal */
  constructor(
    private readonly engine: Engine,
    /** The particles in each sample of a finite system, or `null` where a sample is one path. */
    readonly particles: number | null,
  ) {}

  /** Whether samples are decoupled paths, which need a law. */
  get needsLaw(): boolean {
    return this.particles === null && this.engine.lawShape.moments + this.engine.lawShape.others > 0;
  }

  get costs(): StepCosts {
    return this.engine.costs;
  }

  /** `undefined` for a model of functions. */
  get backend(): Backend | undefined {
    return this.engine.backend;
  }

  /** How many numbers a law of this size holds. */
  lawSize(particles: number, steps: number): number {
    return (steps + 1) * (this.engine.lawShape.moments + particles * this.engine.lawShape.others);
  }

  /** Simulates an uncontrolled particle system. Returns its law, then each companion's. */
  *laws(
    { key, particles, steps, onEnd, onFault }: LawOptions,
    companions: readonly LawCompanion[] = [],
  ): Sliced<Law[]> {
    const block = new Block(this.engine, lawSpecs({ key, particles, steps, onFault }, companions, onEnd !== undefined));
    try {
      const laws = block.specs.map((spec) => blankLaw(this.engine.lawShape, spec.particles, spec.steps));
      yield* block.advance(steps, (member, step) => block.members[member].record(laws[member], step));
      for (const [member, ensemble] of block.members.entries()) {
        forEachDiverged(ensemble.states(), this.engine.states, () => laws[member].diverged++);
        if (!onEnd) continue;
        const part = block.observe(member);
        onEnd(member, ensemble.states().slice(), copyInto(blankLike(part, part.log.length, true), part, 0));
      }
      return laws;
    } finally {
      block.release();
    }
  }

  /** Simulates controlled samples: paths, decoupled paths in `law` (Ben Rached et al., eq. 42), or finite systems. */
  *samples(options: SampleOptions, companions: readonly SampleCompanion[] = []): Sliced<Samples> {
    const { samples, steps, onStep } = options;
    const blocks = sampleSpecs(this, this.engine.blockSamples, options, companions);
    const logWeight = new Float64Array(samples);
    const observed: Observations[] = [];
    let first = 0;
    for (const specs of blocks) {
      const block = new Block(this.engine, specs);
      try {
        const show = (step: number): void => onStep?.(step, block.members[0].states().slice(), first);
        const probes = companions.length > 0 ? new StepProbes(block.members, specs, this.engine) : undefined;
        yield* block.advance(steps, (member, step) => {
          if (member === 0) show(step);
          probes?.visit(member, step);
        });
        specs.forEach((_, member) => {
          const part = block.observe(member);
          copyInto((observed[member] ??= blankLike(part, samples, companions.length > 0)), part, first);
          if (probes) observed[member] = probes.copyInto(observed[member], member, first, samples);
        });
        block.logWeights(logWeight.subarray(first, first + specs[0].samples));
        first += specs[0].samples;
      } finally {
        block.release();
      }
    }
    return { ...observed[0], logWeight, companions: observed.slice(1) };
  }
}
