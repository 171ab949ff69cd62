import type { Sliced } from "../ensemble.js";
import { BoundPass, type Cells } from "./cells.js";
import { type Means, partnerName, POPULATION, type RingPasses, wrappedName } from "./means.js";
import { otherName } from "./pass.js";

interface Named {
  readonly name: string;
  readonly offset: number;
}

/** Below this many particles, setting up the ring costs what it saves. */
export const LEAST_RING_PARTICLES = 64;
/** The last lanes go through a mask. With fewer of them, each row would wait for the stores of the one before. */
const PADDED_LANES = LEAST_RING_PARTICLES;

/**
 * Sums kernels that are even or odd in their two particles, with one evaluation for each pair. The particles stand in a
 * ring. Row d pairs each with the one d places on, so that both sums are vector operations in an order that is fixed.
 */
export class Ring {
  private readonly pass: BoundPass;
  private readonly paddedPass: BoundPass;
  private readonly close: BoundPass;
  private readonly length: number;
  /** Arrays by name and offset: those at this particle, and those that run on past the ring's end. */
  private readonly own: readonly Named[];
  private readonly ahead: readonly Named[];
  private readonly copies: readonly { readonly from: number; readonly to: number }[];
  private readonly partners: readonly number[];

  constructor(
    private readonly cells: Cells,
    means: Means,
    { pass, paddedPass, closePass }: RingPasses,
    pairs: readonly string[],
  ) {
    this.length = cells.count + cells.particles;
    const long = (name: string): number => cells.array(`ring of ${name}`, this.length);
    [this.pass, this.paddedPass] = [pass, paddedPass].map(
      (each) => new BoundPass(each, cells, (name) => each.slots.get(name)?.kind !== "table"),
    );
    this.own = [...paddedPass.slots]
      .filter(([, { kind }]) => kind === "lane")
      .map(([name]) => ({ name, offset: cells.array(name) }));
    this.ahead = [...means.others.map(otherName), ...pairs.map(partnerName)].map((name) => ({
      name,
      offset: long(name),
    }));
    this.copies = means.others.map((name) => ({ from: cells.array(name), to: long(otherName(name)) }));
    this.partners = pairs.map(partnerName).map(long);
    this.close = new BoundPass(closePass, cells, (name) => !pairs.includes(name));
    this.close.set(POPULATION, cells.particles);
    pairs.forEach((name, k) => {
      this.close.bind(partnerName(name), this.partners[k]);
      this.close.bind(wrappedName(name), this.partners[k] + cells.particles);
    });
  }

  /** Turns the pairs' sums, which start at zero, into means, `tile` particles at a time. */
  *average(time: number, tile: number, pauses: boolean): Sliced<void> {
    const { particles, count, kernel } = this.cells;
    const half = particles >> 1;
    for (const { from, to } of this.copies)
      kernel.memory.doubles.copyWithin(to, from, from + particles).copyWithin(to + particles, from, from + half);
    // A particle meets itself, and in an even ring the one opposite, from both sides. Those partners' sums are dropped.
    this.run(this.pass, time, 0, count, 0, 1);
    if (particles % 2 === 0) this.run(this.pass, time, 0, count, half, 1);
    for (const offset of this.partners) kernel.memory.doubles.fill(0, offset, offset + this.length);
    const whole = count === particles ? count : count - PADDED_LANES;
    const rows = (particles - 1) >> 1;
    for (let first = 0; first < whole; first += tile) {
      this.run(this.pass, time, first, Math.min(tile, whole - first), 1, rows);
      if (pauses) yield;
    }
    if (whole < count) this.run(this.paddedPass, time, whole, PADDED_LANES, 1, rows);
    this.close.run(time);
  }

  private run(pass: BoundPass, time: number, first: number, lanes: number, distance: number, rows: number): void {
    for (const { name, offset } of this.own) pass.bind(name, offset + first);
    for (const { name, offset } of this.ahead) pass.bind(name, offset + first + distance);
    pass.run(time, rows, lanes);
  }
}
