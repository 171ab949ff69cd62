import { LANE_MULTIPLE } from "@girsanov/kernel";
import type { Sliced } from "../ensemble.js";
import { BoundPass, type Cells } from "./cells.js";
import { type Means, partnerName, type RingPass } from "./means.js";
import { otherName } from "./pass.js";

/** Below this many particles, setting up the ring costs what it saves. */
export const LEAST_RING_PARTICLES = 64;

/**
 * Sums kernels that are even or odd in their two particles, with one evaluation for each pair. The particles stand in a
 * ring. Row d pairs each with the one d places on, so that both sums are vector operations in an order that is fixed.
 */
export class Ring {
  private readonly pass: BoundPass;
  private readonly length: number;
  /** Arrays by name and offset: those at this particle, and those that run on past the ring's end. */
  private readonly own: (readonly [string, number])[];
  private readonly others: (readonly [string, number])[];
  private readonly partners: (readonly [string, number])[];

  constructor(
    private readonly cells: Cells,
    private readonly means: Means,
    private readonly ring: RingPass,
    private readonly pairs: readonly string[],
  ) {
    const { pass } = ring;
    this.length = cells.count + (cells.particles >> 1) + LANE_MULTIPLE;
    const long = (name: string): readonly [string, number] => [name, cells.array(`ring of ${name}`, this.length)];
    this.pass = new BoundPass(pass, cells, (name) => pass.slots.get(name)?.kind !== "table");
    this.own = [...pass.slots].filter(([, { kind }]) => kind === "lane").map(([name]) => [name, cells.array(name)]);
    this.others = means.others.map(otherName).map(long);
    this.partners = pairs.map(partnerName).map(long);
  }

  /** Adds to the pairs' sums, `tile` particles at a time. */
  *sum(time: number, tile: number, pauses: boolean): Sliced<void> {
    const { cells, means, pass } = this;
    const { particles, count, kernel } = cells;
    const half = particles >> 1;
    for (const name of means.moments) pass.set(name, kernel.memory.doubles[cells.array(name)]);
    means.others.forEach((name, i) => {
      const [from, to] = [cells.array(name), this.others[i][1]];
      kernel.memory.doubles.copyWithin(to, from, from + particles).copyWithin(to + particles, from, from + half);
    });
    // A particle meets itself, and in an even ring the one opposite, from both sides. Those partners' sums are dropped.
    for (const distance of particles % 2 === 0 ? [0, half] : [0]) this.run(time, 0, count, distance, 1);
    for (const [, offset] of this.partners) kernel.memory.doubles.fill(0, offset, offset + this.length);
    for (let first = 0; first < count; first += tile) {
      this.run(time, first, Math.min(tile, count - first), 1, (particles - 1) >> 1);
      if (pauses) yield;
    }
    this.addPartners();
  }

  private run(time: number, first: number, lanes: number, distance: number, rows: number): void {
    for (const [name, offset] of this.own) this.pass.bind(name, offset + first);
    for (const [name, offset] of [...this.others, ...this.partners]) this.pass.bind(name, offset + first + distance);
    this.pass.run(time, rows, lanes);
  }

  private addPartners(): void {
    const { particles } = this.cells;
    const { doubles } = this.cells.kernel.memory;
    this.pairs.forEach((name, k) => {
      const [sum, partner, sign] = [this.cells.array(name), this.partners[k][1], this.ring.signs[k]];
      for (let i = 0; i < particles >> 1; i++) doubles[partner + i] += doubles[partner + particles + i];
      for (let i = 0; i < particles; i++) doubles[sum + i] += sign * doubles[partner + i];
    });
  }
}
