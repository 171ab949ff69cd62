// Each term φ of a learned control has, along a sample, the integral M = Σ ∫φ·dW over the particles, with the noise
// as it was before the shift. M is the derivative of the sample's log density in that term's coefficient.
// The kernel gives the sources and the noise, and the products are taken here, since a table's nodes need scattered sums.

import type { Basis, Factor, Frames, Group, Nodes, Term } from "@girsanov/controls/internal";
import type { Paths } from "@girsanov/sde/internal";

function clampInto(out: Float64Array, values: Float64Array, limit: number): void {
  for (let i = 0; i < out.length; i++) out[i] = values[i] > limit ? limit : values[i] < -limit ? -limit : values[i];
}

function multiply(out: Float64Array, a: Float64Array, b: Float64Array): void {
  for (let i = 0; i < out.length; i++) out[i] = a[i] * b[i];
}

/** Each sample's sum of a·b over its particles. Four sums at once keep the adder busy. */
function dotBySample(out: Float64Array, a: Float64Array, b: Float64Array, particles: number): void {
  for (let sample = 0, i = 0; sample < out.length; sample++) {
    const end = i + particles;
    let first = 0;
    let second = 0;
    let third = 0;
    let fourth = 0;
    for (; i + 3 < end; i += 4) {
      first += a[i] * b[i];
      second += a[i + 1] * b[i + 1];
      third += a[i + 2] * b[i + 2];
      fourth += a[i + 3] * b[i + 3];
    }
    for (; i < end; i++) first += a[i] * b[i];
    out[sample] = first + second + (third + fourth);
  }
}

/** What the derivative in a stretch integrates. */
function square(increments: Float64Array, dt: number): void {
  for (let i = 0; i < increments.length; i++) increments[i] = 0.5 * (increments[i] * increments[i] - dt);
}

/** A level function may have no value on the way to the event. */
function standardise(values: Float64Array, centre: number, scale: number): void {
  for (let i = 0; i < values.length; i++) {
    const z = (values[i] - centre) * scale;
    values[i] = z - z === 0 ? z : 0;
  }
}

/** A place among the nodes, short of the last, so that its node has a next. */
function position(value: number, last: number, scale: number): number {
  const place = value * scale + 0.5 * last;
  return place > 0 ? (place < last ? place : last - 1e-9) : 1e-9;
}

/** One operation on a step's arrays. */
type Operation = () => void;

/** The integrals of a block of samples, by sample and then unknown. */
export class Integrals {
  readonly values: Float64Array;
  private readonly sources = new Map<number, Float64Array>();
  /** The sources within the limits that terms put on them. */
  private readonly limits = new Map<string, Factor & { readonly values: Float64Array }>();
  /** For each group, where its noise goes, and what adds its terms. Terms that begin alike share their products. */
  private readonly programs: { readonly drive: Float64Array; readonly operations: readonly Operation[] }[];
  /** That of the unknowns that are being added to. */
  private offset = 0;

  constructor(
    private readonly basis: Basis,
    private readonly frames: Frames,
    readonly samples: number,
    private readonly particles: number,
  ) {
    this.values = new Float64Array(samples * basis.size);
    this.programs = basis.groups.map((group) => this.programOf(group));
  }

  /** Follows the paths from step 0 to the horizon. Their outputs from `firstNoise` on are the noises' innovations. */
  *follow(paths: Paths, firstNoise: number, times: Float64Array): Generator<void> {
    const { basis, frames, particles } = this;
    this.values.fill(0);
    for (let step = 0; step < basis.places.length - 1; step++) {
      for (const [j, values] of this.sources) {
        const { isOwn, isRaw } = basis.sources[j];
        paths.readInto(values, j, isOwn ? particles : 1);
        standardise(values, isRaw ? 0 : frames[j].centres[step], isRaw ? 1 : 1 / Math.sqrt(frames[j].variances[step]));
      }
      for (const { source, limit, values } of this.limits.values()) clampInto(values, this.source(source), limit);
      yield* paths.advance(step + 1);
      basis.groups.forEach(({ kind, of, role, offset, size }, g) => {
        const isDraw = kind === "draw";
        if (isDraw && step > 0) return;
        const { drive, operations } = this.programs[g];
        if (isDraw) drive.fill(1);
        else paths.readInto(drive, firstNoise + of, role === "crowd" ? particles : 1);
        if (kind === "stretch") square(drive, times[step + 1] - times[step]);
        for (let i = 0; role === "crowd" && basis.hasLeader && i < drive.length; i += particles) drive[i] = 0;
        this.offset = offset + (isDraw ? 0 : Math.round(basis.places[step]) * size);
        for (const operation of operations) operation();
      });
    }
  }

  private source(j: number): Float64Array {
    if (!this.sources.has(j)) this.sources.set(j, this.blank(this.basis.sources[j].isOwn));
    return this.sources.get(j)!;
  }

  private limited({ source, limit }: Factor): Float64Array {
    const name = `${source} ${limit}`;
    if (!this.limits.has(name)) this.limits.set(name, { source, limit, values: this.source(source).slice() });
    return this.limits.get(name)!.values;
  }

  private blank(isOwn: boolean): Float64Array {
    return new Float64Array(this.samples * (isOwn ? this.particles : 1));
  }

  private programOf({ role, gate, terms }: Group): Integrals["programs"][number] {
    const [drive, operations, known] = [
      this.blank(role === "crowd"),
      [] as Operation[],
      new Map<string, Float64Array>(),
    ];
    const isOwn = ({ source }: Factor | Nodes): boolean => this.basis.sources[source].isOwn;
    /** `undefined` stands for the sum over the particles, which takes the last factor before it along. */
    const after = (stages: readonly (Factor | undefined)[]): Float64Array => {
      const name = JSON.stringify(stages);
      if (stages.length === 0 || known.has(name)) return known.get(name) ?? drive;
      const stage = stages.at(-1);
      const [before, factor] = [after(stages.slice(0, stage ? -1 : -2)), stage ?? stages.at(-2)];
      const [out, values] = [
        stage ? before.slice() : this.blank(false),
        factor ? this.limited(factor) : this.blank(true).fill(1),
      ];
      operations.push(
        stage ? () => multiply(out, before, values) : () => dotBySample(out, before, values, this.particles),
      );
      known.set(name, out);
      return out;
    };
    const ones = this.blank(false).fill(1);
    for (const term of terms) {
      const gated = [...(gate === undefined ? [] : [{ source: gate, limit: 1 }]), ...term.factors];
      const [own, shared] = [gated.filter(isOwn), gated.filter((factor) => !isOwn(factor))];
      if (term.axes.some(isOwn)) {
        const [values, weights] = [after(own), shared.length > 0 ? this.source(shared[0].source) : ones];
        operations.push(this.scatter(term, values, weights, this.particles));
      } else
        operations.push(
          this.scatter(term, after([...own, ...(role === "crowd" ? [undefined] : []), ...shared]), ones, 1),
        );
    }
    return { drive, operations };
  }

  /** Shares each number, times its sample's weight, among the term's nodes around it. */
  private scatter({ axes, offset }: Term, drive: Float64Array, weights: Float64Array, particles: number): Operation {
    const [{ values, samples }, { size }] = [this, this.basis];
    if (axes.length === 0) {
      return () => {
        for (let sample = 0, at = this.offset + offset; sample < samples; sample++, at += size)
          values[at] += drive[sample];
      };
    }
    const [along, across] = [axes.at(-1)!, axes[0]].map(({ source, count, reach }) => ({
      points: this.source(source),
      last: count - 1,
      scale: (count - 1) / (2 * reach),
    }));
    return () =>
      scatterOver(
        values,
        this.offset + offset,
        size,
        drive,
        weights,
        particles,
        along,
        axes.length > 1 ? across : undefined,
      );
  }
}

interface Line {
  readonly points: Float64Array;
  readonly last: number;
  readonly scale: number;
}

function scatterOver(
  values: Float64Array,
  start: number,
  stride: number,
  drive: Float64Array,
  weights: Float64Array,
  particles: number,
  { points, last, scale }: Line,
  across?: Line,
): void {
  for (let sample = 0, i = 0; sample < weights.length; sample++) {
    for (const end = i + particles; i < end; i++) {
      const x = position(points[i], last, scale);
      let at = start + sample * stride + (x | 0);
      let whole = weights[sample] * drive[i];
      let upper = whole * (x - (x | 0));
      if (across) {
        const y = position(across.points[i], across.last, across.scale);
        const part = y - (y | 0);
        at += (y | 0) * (last + 1);
        values[at + last + 1] += (whole - upper) * part;
        values[at + last + 2] += upper * part;
        whole *= 1 - part;
        upper *= 1 - part;
      }
      values[at] += whole - upper;
      values[at + 1] += upper;
    }
  }
}
