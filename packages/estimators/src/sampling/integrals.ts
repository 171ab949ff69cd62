// Each term φ of a learned control has, along a sample, the integral M = Σ ∫φ·dW over the particles, with the noise
// as it was before the shift. M is the derivative of the sample's log density in that term's coefficient.
// The kernel gives each step's integrands. Those of tables are shared out here, since their nodes need scattered sums.

import type { Basis, Frames } from "@girsanov/controls/internal";
import { type Paths, Sheet } from "@girsanov/sde/internal";
import { centreName, DURATION, IN_CROWD, type Input, type Integrand, Integrands, scaleName } from "./integrands.js";

/** A term's sums since the last knot, by lane and then node. */
interface Tally extends Integrand {
  readonly sums: Float64Array;
  readonly values: Float64Array;
  readonly at: readonly Float64Array[];
}

/** Shares each of the first `count` values among the nodes around its place. Every `lanes`-th is of the same sample. */
function scatter({ sums, values, at, term: { axes, size } }: Tally, count: number, lanes: number): void {
  const [along, across, width] = [at.at(-1)!, at.length > 1 ? at[0] : undefined, axes.at(-1)!.count];
  for (let i = 0, start = 0; i < count; i++, start = start + size < lanes * size ? start + size : 0) {
    const x = along[i];
    let node = start + (x | 0);
    let upper = values[i] * (x - (x | 0));
    let lower = values[i] - upper;
    if (across) {
      const y = across[i];
      const part = y - (y | 0);
      node += (y | 0) * width;
      sums[node + width] += lower * part;
      sums[node + width + 1] += upper * part;
      lower *= 1 - part;
      upper *= 1 - part;
    }
    sums[node] += lower;
    sums[node + 1] += upper;
  }
}

/** Adds up some of the groups, step by step. */
class Tallies {
  private readonly passes: readonly ReturnType<Sheet["bind"]>[];
  private readonly arrays = new Map<string, Float64Array>();
  private readonly tallies: readonly Tally[];

  constructor(
    private readonly integrands: Integrands,
    private readonly sheet: Sheet,
    hasLeader: boolean,
  ) {
    const { ofCrowd, ofSamples, sources, noises, terms } = integrands;
    const { lanes, count, particles, replicated } = sheet;
    for (const name of ofSamples.stores.keys()) sheet.array(name, lanes);
    this.passes = [ofCrowd, ofSamples].map((formulas) => sheet.bind(formulas));
    sheet.view(IN_CROWD).fill(1, hasLeader ? sheet.cellOf(0, 1) : 0, replicated ? count : particles);
    for (const { name, isOwn } of [...sources.values(), ...noises.values()])
      this.arrays.set(name, sheet.view(name, isOwn ? count : lanes));
    for (const name of ofCrowd.sums.keys()) this.arrays.set(name, sheet.view(name, lanes));
    this.tallies = terms.map((integrand) => {
      const { name, term, isOwn, places } = integrand;
      const [values, ...at] = [name, ...places].map((each) => sheet.view(each, isOwn ? count : lanes));
      return { ...integrand, values, at, sums: at.length > 0 ? new Float64Array(lanes * term.size) : values };
    });
  }

  /** Comes before the step. */
  readSources(paths: Paths, { sources }: Basis, frames: Frames, step: number): void {
    for (const input of this.integrands.sources.values()) {
      const [{ name, of }, { isRaw }] = [input, sources[input.of]];
      this.read(paths, input, of);
      for (const pass of this.passes) {
        pass.set(centreName(name), isRaw ? 0 : frames[of].centres[step]);
        pass.set(scaleName(name), isRaw ? 1 : 1 / Math.sqrt(frames[of].variances[step]));
      }
    }
  }

  /** Comes after it. */
  add(paths: Paths, firstNoise: number, duration: number): void {
    const [{ integrands, sheet, passes }, [ofCrowd, ofSamples]] = [this, this.passes];
    for (const input of integrands.noises.values()) this.read(paths, input, firstNoise + input.of);
    for (const pass of passes) pass.set(DURATION, duration);
    const sums = [...integrands.ofCrowd.sums.keys()].map((name) => this.arrays.get(name)!.fill(0));
    if (sums.length + integrands.ofCrowd.stores.size > 0) ofCrowd.run(0);
    for (const parts of sheet.replicated ? [] : sums) parts[0] = parts.reduce((a, b) => a + b);
    ofSamples.run(0, 1);
    for (const tally of this.tallies)
      if (tally.at.length > 0)
        scatter(tally, tally.isOwn ? sheet.count : sheet.samples, sheet.replicated ? sheet.lanes : 1);
  }

  /** Moves the sums to the integrals of this knot. */
  close(integrals: Float64Array, stride: number, knot: number): void {
    for (const { group, term, sums } of this.tallies) {
      const start = group.offset + knot * group.size + term.offset;
      for (let sample = 0; sample < this.sheet.samples; sample++)
        for (let node = 0; node < term.size; node++)
          integrals[sample * stride + start + node] += sums[sample * term.size + node];
      sums.fill(0);
    }
  }

  private read(paths: Paths, { name, isOwn }: Input, output: number): void {
    const array = this.arrays.get(name)!;
    if (isOwn) array.set(paths.peekCells(output));
    else if (this.sheet.replicated) array.set(paths.peek(output));
    else array.fill(paths.peek(output)[0]);
  }
}

const written = new WeakMap<Basis, readonly Integrands[]>();

/** Those of the initial draws, and of the steps. */
function integrandsOf(basis: Basis): readonly Integrands[] {
  const groupsOf = (isDraw: boolean): Basis["groups"] =>
    basis.groups.filter(({ kind }) => isDraw === (kind === "draw"));
  if (!written.has(basis))
    written.set(basis, [new Integrands(basis, groupsOf(true)), new Integrands(basis, groupsOf(false))]);
  return written.get(basis)!;
}

/** The integrals of a block of samples, by sample and then unknown. */
export class Integrals {
  readonly values: Float64Array;
  private readonly tallies: readonly (Tallies | undefined)[];

  constructor(
    private readonly basis: Basis,
    private readonly frames: Frames,
    readonly samples: number,
    particles: number,
  ) {
    this.values = new Float64Array(samples * basis.size);
    this.tallies = integrandsOf(basis).map((integrands) =>
      integrands.terms.length > 0 ? new Tallies(integrands, new Sheet(samples, particles), basis.hasLeader) : undefined,
    );
  }

  /** Follows the paths from step 0 to the horizon. Their outputs from `firstNoise` on are the noises' innovations. */
  *follow(paths: Paths, firstNoise: number, times: Float64Array): Generator<void> {
    const [{ basis, frames, values }, [ofDraws, ofSteps]] = [this, this.tallies];
    const knots = basis.places.slice(0, -1).map(Math.round);
    values.fill(0);
    ofDraws?.readSources(paths, basis, frames, 0);
    ofDraws?.add(paths, firstNoise, 0);
    ofDraws?.close(values, basis.size, 0);
    for (const [step, knot] of knots.entries()) {
      ofSteps?.readSources(paths, basis, frames, step);
      yield* paths.advance(step + 1);
      ofSteps?.add(paths, firstNoise, times[step + 1] - times[step]);
      if (knots[step + 1] !== knot) ofSteps?.close(values, basis.size, knot);
    }
  }
}
