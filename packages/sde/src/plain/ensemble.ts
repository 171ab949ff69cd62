import { fillNormals, portableLog } from "@girsanov/rng";
import { FIRST_INITIAL_DRAW, type Observed, type PathEnsemble, type PathSpec } from "../contract/engine.js";
import { type Law, lawStepAt } from "../contract/law.js";
import type { FunctionControl, FunctionModel, FunctionOutputs, Particle } from "./model.js";

interface Member extends Particle {
  t: number;
  readonly address: { readonly sample: number; readonly particle: number };
  readonly increments: Float64Array;
  readonly integrals: number[];
  /** In an array, so that it is copied with the others. */
  readonly logRatio: [number];
}

const EMPTY = new Float64Array(0);

/** Splitting starts millions of short paths, whose cost is mostly that of their arrays. */
const zeros = (length = 0): Float64Array => (length === 0 ? EMPTY : new Float64Array(length));

/** As `Float64Array.from`, which is far slower. */
function valuesOf<T>(items: readonly T[], value: (item: T) => number): Float64Array {
  const values = new Float64Array(items.length);
  for (let i = 0; i < items.length; i++) values[i] = value(items[i]);
  return values;
}

/** Writes to `mean` the average of what `term` gives for each item. */
function average<T>(mean: Float64Array, items: readonly T[], term: (out: Float64Array, item: T) => void): void {
  const out = new Float64Array(mean.length);
  mean.fill(0);
  for (const item of items) {
    term(out.fill(0), item);
    for (let i = 0; i < mean.length; i++) mean[i] += out[i];
  }
  for (let i = 0; i < mean.length; i++) mean[i] /= items.length;
}

/** Particles stepped one at a time by a caller's functions, with the draws that the compiled kernel would use. */
export class PlainEnsemble implements PathEnsemble {
  readonly recordSize: number;
  private readonly systems: Member[][] = [];
  private readonly members: Member[] = [];
  private readonly dt: number;

  constructor(
    private readonly model: FunctionModel,
    private readonly control: FunctionControl | undefined,
    private readonly spec: PathSpec,
    private readonly readout: FunctionOutputs,
  ) {
    this.dt = model.horizon / spec.steps;
    for (let sample = 0; sample < spec.samples; sample++) {
      const moments = zeros(model.moments?.count);
      for (let particle = 0; particle < spec.particles; particle++) {
        const address = { sample: spec.firstSample + sample, particle: spec.firstParticle + particle };
        const draws = this.fill(zeros(model.draws), address, FIRST_INITIAL_DRAW, 0);
        const logRatio: [number] = [control?.tilt?.(draws) ?? 0];
        const x = zeros(model.states);
        model.initial(x, draws);
        const [interactions, increments] = [zeros(model.interaction?.count), zeros(model.noises)];
        const integrals = readout.integrals?.map(() => 0) ?? [];
        this.members.push({ t: 0, x, draws, moments, interactions, address, increments, integrals, logRatio });
      }
      this.systems.push(this.members.slice(sample * spec.particles));
    }
    this.recordSize = this.carried(0).reduce((size, { length }) => size + length, 0);
  }

  interact(step: number): void {
    const { moments, interaction } = this.model;
    const { law, steps } = this.spec;
    for (const member of this.members) member.t = (this.model.horizon * step) / steps;
    const frozen = law && this.lawAt(law, lawStepAt(law, step, steps));
    for (const system of this.systems) {
      if (frozen) system[0].moments.set(frozen.moments);
      else if (moments) average(system[0].moments, system, moments.features);
      if (!interaction) continue;
      for (const member of system)
        average(member.interactions, frozen?.others ?? system, (out, other) => interaction.kernel(out, member, other));
    }
  }

  record(law: Law, step: number): void {
    const { moments, others } = this.lawAt(law, step);
    moments.set(this.members[0].moments);
    others.forEach(({ x, draws }, particle) => {
      x.set(this.members[particle].x);
      draws.set(this.members[particle].draws);
    });
  }

  draw(step: number): void {
    const { noises, draws = 0 } = this.model;
    const shift = new Float64Array(noises);
    for (const member of this.members) {
      const increments = this.fill(member.increments, member.address, step * noises, draws + step * noises);
      this.control?.shift(shift.fill(0), member);
      for (let k = 0; k < noises; k++) {
        const u = Number.isFinite(shift[k]) ? shift[k] : 0;
        increments[k] = Math.sqrt(this.dt) * increments[k] + (this.readout.unsteered ? 0 : u * this.dt);
        member.logRatio[0] += u * (increments[k] - 0.5 * u * this.dt);
      }
    }
  }

  follow(leader: this, restart: boolean): void {
    this.members.forEach(({ increments }, i) => {
      const fine = leader.members[i + this.spec.firstParticle].increments;
      for (let k = 0; k < fine.length; k++) increments[k] = restart ? fine[k] : increments[k] + fine[k];
    });
  }

  advance(): void {
    const { states, noises } = this.model;
    const [drift, diffusion] = [new Float64Array(states), new Float64Array(states * noises)];
    for (const member of this.members) {
      this.readout.integrals?.forEach(
        (change, k) => (member.integrals[k] += change(member, this.dt, member.increments)),
      );
      this.model.drift(drift.fill(0), member);
      this.model.diffusion(diffusion.fill(0), member);
      for (let i = 0; i < states; i++) {
        let change = drift[i] * this.dt;
        for (let k = 0; k < noises; k++) change += diffusion[i * noises + k] * member.increments[k];
        member.x[i] += change;
      }
    }
  }

  states(): Float64Array {
    const states = new Float64Array(this.members.length * this.model.states);
    this.members.forEach(({ x }, i) => states.set(x, i * x.length));
    return states;
  }

  observe(): Observed {
    const observed = this.spec.controlled ? this.systems.map(([first]) => first) : this.members;
    const values = valuesOf(observed, (particle) => Number(this.model.observable(particle)));
    const inputs = Array.from({ length: this.model.states }, (_, i) => valuesOf(observed, ({ x }) => x[i]));
    return {
      log: values.map((value) => portableLog(Math.abs(value))),
      sign: values.map(Math.sign),
      probes: { margins: [], inputs },
    };
  }

  logRatios(): Float64Array[] {
    return [valuesOf(this.systems, (system) => system.reduce((sum, { logRatio }) => sum + logRatio[0], 0))];
  }

  read(output: number, particles: number): Float64Array {
    const members = this.members.filter((_, i) => i % this.spec.particles < particles);
    return valuesOf(members, (member) => this.readout.outputs![output](member, member.integrals));
  }

  save(sample: number, records: Float64Array, at: number): void {
    for (const part of this.carried(sample)) for (const value of part) records[at++] = value;
  }

  load(sample: number, records: Float64Array, at: number): void {
    for (const part of this.carried(sample)) for (let i = 0; i < part.length; i++) part[i] = records[at++];
  }

  private carried(sample: number): (Float64Array | number[])[] {
    const system = this.systems[sample];
    return [
      system[0].moments,
      ...system.flatMap((each) => [
        each.x,
        each.draws,
        each.interactions,
        each.increments,
        each.integrals,
        each.logRatio,
      ]),
    ];
  }

  /** A particle's normals from the key's number `draw` on, or the supplied ones from `coordinate` on. */
  private fill(out: Float64Array, address: Member["address"], draw: number, coordinate: number): Float64Array {
    const { key, normals, firstSample, particles } = this.spec;
    if (!normals) return fillNormals(out, key, { ...address, draw });
    for (let i = 0; i < out.length; i++)
      out[i] = normals[address.sample - firstSample][(coordinate + i) * particles + address.particle];
    return out;
  }

  /** Views of one time of a law. */
  private lawAt(law: Law, step: number): { moments: Float64Array; others: Pick<Particle, "x" | "draws">[] } {
    const { states, draws = 0, moments, interaction } = this.model;
    const count = moments?.count ?? 0;
    const others = Array.from({ length: interaction ? law.particles : 0 }, (_, particle) => {
      const start = (step * law.particles + particle) * (states + draws);
      return {
        x: law.others.subarray(start, start + states),
        draws: law.others.subarray(start + states, start + states + draws),
      };
    });
    return { moments: law.moments.subarray(step * count, (step + 1) * count), others };
  }
}
