import { portableExp, portableLog } from "@girsanov/rng";
import type { Engine, Ensemble, Observed, PathSpec } from "../contract/engine.js";
import type { Sliced } from "../contract/sliced.js";

/** The steps of single states between pauses, unless one step has more. */
const SLICE_WORK = 32_768;

export function checkCount(name: string, value: number, least = 1): void {
  if (!Number.isSafeInteger(value) || value < least)
    throw new RangeError(`${name} = ${value} is not a count. Use a whole number from ${least} on.`);
}

function checkSpecs(specs: readonly PathSpec[]): void {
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
}

/** Calls `found` once for each group of `size` numbers that has one that is not finite. */
export function forEachDiverged(states: Float64Array, size: number, found: (group: number) => void): void {
  for (let i = 0; i < states.length; i++) {
    if (Number.isFinite(states[i])) continue;
    const group = Math.floor(i / size);
    found(group);
    i = (group + 1) * size - 1;
  }
}

/** Writes −log Σ αₖ exp(ℓₖ) for each sample over zeros, from the mixture's shares α and its components' log densities ℓ. */
export function mixtureLogWeights(
  logWeight: Float64Array,
  shares: readonly number[],
  logRatios: readonly Float64Array[],
): Float64Array {
  for (let sample = 0; shares.length > 0 && sample < logWeight.length; sample++) {
    let largest = -Infinity;
    for (const ratios of logRatios) largest = Math.max(largest, ratios[sample]);
    logWeight[sample] = -largest;
    if (shares.length === 1) continue;
    let sum = 0;
    for (let k = 0; k < shares.length; k++) sum += shares[k] * portableExp(logRatios[k][sample] - largest);
    logWeight[sample] -= portableLog(sum);
  }
  return logWeight;
}

/**
 * A leading ensemble and its companions, which share its noise. Every simulation steps through this.
 * It pauses where each member has set its flags and computed its means, and no noise of the next step is drawn.
 */
export class Block<E extends Ensemble = Ensemble> {
  readonly members: readonly E[];
  readonly release: () => void;
  /** The leader's step, or −1 before the means at time 0. */
  private step = -1;

  constructor(
    private readonly engine: Engine<E>,
    readonly specs: readonly PathSpec[],
  ) {
    checkSpecs(specs);
    ({ ensembles: this.members, release: this.release } = engine.start(specs));
    for (const companion of this.members.slice(1)) companion.join?.(this.members[0]);
  }

  /** `visit` is called when a member has the means of a step of its own grid. */
  *advance(toStep: number, visit?: (member: number, step: number) => void): Sliced<void> {
    const { members, specs } = this;
    const { steps, samples, particles } = specs[0];
    const slice = Math.ceil(SLICE_WORK / (samples * particles * this.engine.states));
    while (this.step < toStep) {
      const from = this.step;
      const to = ++this.step;
      for (let member = 0; member < members.length; member++) {
        const ensemble = members[member];
        const ratio = steps / specs[member].steps;
        const arrives = to % ratio === 0;
        if (from >= 0) {
          if (member === 0) ensemble.draw(from);
          else ensemble.follow(members[0], from % ratio === 0);
          const rest = arrives && ensemble.advance(to / ratio - 1);
          if (rest) yield* rest;
        }
        if (!arrives) continue;
        const means = ensemble.interact(to / ratio);
        if (means) yield* means;
        visit?.(member, to / ratio);
      }
      if (to % slice === 0) yield;
    }
  }

  /** Sets the clock of a leader with no companions, and moves nothing. */
  *skipTo(step: number): Sliced<void> {
    this.step = step;
    yield* this.members[0].interact(step) ?? [];
  }

  /** The member's own arrays, with NaN for a sample whose states or law diverged. */
  observe(member: number): Observed {
    const [ensemble, { controlled, particles, law }] = [this.members[member], this.specs[member]];
    const part = ensemble.observe();
    if (law?.diverged) part.log.fill(NaN);
    if (controlled) forEachDiverged(ensemble.states(), particles * this.engine.states, (i) => (part.log[i] = NaN));
    return part;
  }

  logWeights(zeros = new Float64Array(this.specs[0].samples)): Float64Array {
    return this.specs[0].controlled ? mixtureLogWeights(zeros, this.engine.shares, this.members[0].logRatios()) : zeros;
  }
}
