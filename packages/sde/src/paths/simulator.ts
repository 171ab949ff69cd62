import { type Key, portableExp, portableLog } from "@girsanov/rng";
import type { Backend, Engine, Ensemble, EnsembleSpec, Observations, StepCosts } from "../contract/engine.js";
import type { Fault } from "../contract/fault.js";
import type { Law } from "../contract/law.js";
import type { Sliced } from "../contract/sliced.js";
import { blankLike, copyInto } from "./observations.js";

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

function checkCount(name: string, value: number, least = 1): void {
  if (!Number.isSafeInteger(value) || value < least)
    throw new RangeError(`${name} = ${value} is not a count. Use a whole number from ${least} on.`);
}

/** The particle-steps between pauses, unless one step has more. */
const SLICE_WORK = 32_768;

/** Steps the first ensemble and its followers to the horizon, and shows each after it has computed its means. */
function* march(
  ensembles: readonly Ensemble[],
  specs: readonly EnsembleSpec[],
  visit: (member: number, step: number) => void,
): Sliced<void> {
  const { steps, samples, particles } = specs[0];
  const slice = Math.ceil(SLICE_WORK / (samples * particles));
  for (let step = 0; step <= steps; step++) {
    for (let member = 0; member < ensembles.length; member++) {
      const ensemble = ensembles[member];
      const ratio = steps / specs[member].steps;
      const within = step % ratio;
      const ownStep = (step - within) / ratio;
      if (member > 0) ensemble.watch?.(ensembles[0]);
      if (within === 0) {
        const means = ensemble.interact(ownStep);
        if (means) yield* means;
        visit(member, ownStep);
      }
      if (step === steps) continue;
      if (member === 0) ensemble.draw(step);
      else ensemble.follow(ensembles[0], within === 0);
      const rest = within === ratio - 1 && ensemble.advance(ownStep);
      if (rest) yield* rest;
    }
    if (step % slice === 0) yield;
  }
}

/** Calls `found` once for each group of `size` numbers that has one that is not finite. */
function forEachDiverged(states: Float64Array, size: number, found: (group: number) => void): void {
  for (let i = 0; i < states.length; i++) {
    if (Number.isFinite(states[i])) continue;
    const group = Math.floor(i / size);
    found(group);
    i = (group + 1) * size - 1;
  }
}

/** −log Σ αₖ exp(ℓₖ) for each sample. */
function mixtureLogWeights(
  logWeight: Float64Array,
  shares: readonly number[],
  logRatios: readonly Float64Array[],
): void {
  if (shares.length === 0) return;
  for (let sample = 0; sample < logWeight.length; sample++) {
    let largest = -Infinity;
    for (const ratios of logRatios) largest = Math.max(largest, ratios[sample]);
    logWeight[sample] = -largest;
    if (shares.length === 1) continue;
    let sum = 0;
    for (let k = 0; k < shares.length; k++) sum += shares[k] * portableExp(logRatios[k][sample] - largest);
    logWeight[sample] -= portableLog(sum);
  }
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
    const specs = [{ firstParticle: 0, particles, steps }, ...companions].map((member): EnsembleSpec => ({
      key,
      firstSample: 0,
      samples: 1,
      firstParticle: member.firstParticle,
      particles: member.particles,
      steps: member.steps,
      controlled: false,
      law: undefined,
      observed: onEnd !== undefined,
      onFault,
    }));
    const { moments, others } = this.engine.lawShape;
    const { ensembles, release } = this.start(specs);
    try {
      const laws = specs.map(({ particles, steps }) => ({
        particles,
        steps,
        diverged: 0,
        moments: new Float64Array((steps + 1) * moments),
        others: new Float64Array((steps + 1) * others * particles),
      }));
      yield* march(ensembles, specs, (member, step) => ensembles[member].record(laws[member], step));
      laws.forEach((law, member) =>
        forEachDiverged(ensembles[member].states(), this.engine.states, () => law.diverged++),
      );
      for (const [member, ensemble] of onEnd ? ensembles.entries() : []) {
        const part = ensemble.observe();
        onEnd?.(member, ensemble.states().slice(), copyInto(blankLike(part, part.log.length, true), part, 0));
      }
      return laws;
    } finally {
      release();
    }
  }

  /** Simulates controlled samples: paths, decoupled paths in `law` (Ben Rached et al., eq. 42), or finite systems. */
  *samples(options: SampleOptions, companions: readonly SampleCompanion[] = []): Sliced<Samples> {
    const { key, firstSample = 0, samples, onStep, onFault } = options;
    const members = [options, ...companions];
    checkCount("samples", samples);
    if (members.some(({ law }) => this.needsLaw !== (law !== undefined))) {
      throw new RangeError(
        this.needsLaw
          ? "The model has means, so its paths need a law. Pass one from `laws()`."
          : "These samples take no law. Leave `law` out.",
      );
    }
    const particles = this.particles ?? 1;
    const logWeight = new Float64Array(samples);
    const observed: Observations[] = [];
    for (let first = 0; first < samples; first += this.engine.blockSamples) {
      const block = Math.min(this.engine.blockSamples, samples - first);
      // Written out as for laws, since a spread would give each object a hidden class of its own.
      const specs = members.map(({ steps, law }): EnsembleSpec => ({
        key,
        firstSample: firstSample + first,
        samples: block,
        firstParticle: 0,
        particles,
        steps,
        controlled: true,
        law,
        observed: true,
        onFault,
      }));
      const { ensembles, release } = this.start(specs);
      try {
        yield* march(
          ensembles,
          specs,
          (member, step) => member === 0 && onStep?.(step, ensembles[0].states().slice(), first),
        );
        ensembles.forEach((ensemble, member) => {
          const part = ensemble.observe();
          if (specs[member].law?.diverged) part.log.fill(NaN);
          forEachDiverged(ensemble.states(), particles * this.engine.states, (sample) => (part.log[sample] = NaN));
          copyInto((observed[member] ??= blankLike(part, samples, members.length > 1)), part, first);
        });
        mixtureLogWeights(logWeight.subarray(first, first + block), this.engine.shares, ensembles[0].logRatios());
      } finally {
        release();
      }
    }
    return { ...observed[0], logWeight, companions: observed.slice(1) };
  }

  private start(specs: readonly EnsembleSpec[]): ReturnType<Engine["start"]> {
    const [leader] = specs;
    for (const spec of specs) {
      for (const name of ["particles", "steps"] as const) checkCount(name, spec[name]);
      for (const name of ["firstSample", "firstParticle"] as const) checkCount(name, spec[name], 0);
      if (leader.steps % spec.steps !== 0 || spec.firstParticle + spec.particles > leader.particles) {
        throw new RangeError(
          `A companion shares its leader's noise. Give it steps that divide ${leader.steps}, and particles among the leader's ${leader.particles}.`,
        );
      }
    }
    return this.engine.start(specs);
  }
}
