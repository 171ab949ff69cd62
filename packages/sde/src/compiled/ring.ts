import type { Sliced } from "../ensemble.js";
import { BoundPass, type Cells } from "./cells.js";
import { type Means, partnerName, POPULATION, type RingPasses, wrappedName } from "./means.js";
import { otherName } from "./pass.js";

type Named = readonly [name: string, offset: number];

/** Below this many particles, setting up the ring costs what it saves. */
export const LEAST_RING_PARTICLES = 64;

/**
 * Sums kernels that are even or odd in their two particles, with one evaluation for each pair. The particles stand in a
 * ring. Row d pairs each with the one d places on, so that both sums are vector operations in an order that is fixed.
 */
export class Ring {
  private readonly pass: BoundPass;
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
    { pass, closePass }: RingPasses,
    pairs: readonly string[],
  ) {
    this.length = cells.count + cells.particles;
    const long = (name: string): number => cells.array(`ring of ${name}`, this.length);
    this.pass = new BoundPass(pass, cells, (name) => pass.slots.get(name)?.kind !== "table");
    this.own = [...pass.slots].filter(([, { kind }]) => kind === "lane").map(([name]) => [name, cells.array(name)]);
    this.ahead = [...means.others.map(otherName), ...pairs.map(partnerName)].map((name) => [name, long(name)]);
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
    this.run(time, 0, count, 0, 1);
    if (particles % 2 === 0) this.run(time, 0, count, half, 1);
    for (const offset of this.partners) kernel.memory.doubles.fill(0, offset, offset + this.length);
    for (let first = 0; first < count; first += tile) {
      this.run(time, first, Math.min(tile, count - first), 1, (particles - 1) >> 1);
      if (pauses) yield;
    }
    this.close.run(time);
  }

  private run(time: number, first: number, lanes: number, distance: number, rows: number): void {
    for (const [name, offset] of this.own) this.pass.bind(name, offset + first);
    for (const [name, offset] of this.ahead) this.pass.bind(name, offset + first + distance);
    this.pass.run(time, rows, lanes);
  }
}
