import { Builder, type Call, Kernel, math, type Slot } from "@girsanov/kernel";
import type { Key } from "@girsanov/rng";
import { padToLanes } from "../passes/cells.js";
import { once } from "./once.js";

/** The most cells of one call. With their four words and normals, they stay in the first cache. */
const TILE = 512;

type Address = readonly [number, number];

/** Standard normals by the thousand, at the kernel's speed, for callers that supply paths with their draws. */
class Mover {
  private readonly kernel = new Kernel();
  private readonly counters = [0, 1, 2].map(() => this.kernel.memory.allocate(TILE / 2));
  private readonly words = [0, 1, 2, 3].map(() => this.kernel.memory.allocate(TILE / 2));
  private readonly room = this.kernel.memory.allocate(4 * TILE);
  private readonly call: Call;
  private readonly slots: Readonly<Record<"words" | "normals" | "keep" | "step", Slot>>;

  constructor() {
    const b = new Builder();
    const { words, normals, keep, step } = (this.slots = {
      words: b.slot(),
      normals: b.slot(),
      keep: b.slot(),
      step: b.slot(),
    });
    const fresh = b.mul(b.load(step, "uniform"), math.normal(b, b.word(words)));
    b.store(normals, b.add(b.mul(b.load(keep, "uniform"), b.load(normals, "cell")), fresh));
    this.call = this.kernel.prepare(b.finish());
    for (let cell = 0; cell < TILE; cell++) this.kernel.memory.words[2 * this.counters[2] + cell] = cell;
  }

  move(from: Float64Array, to: Float64Array, step: number, key: Key, address: Address): void {
    const [{ kernel, call, slots, counters, words, room }, { length }] = [this, from];
    const { doubles } = kernel.memory;
    const cells = Math.min(TILE, padToLanes(length / 4));
    address.forEach((word, k) => kernel.memory.words.fill(word, 2 * counters[k], 2 * counters[k] + cells));
    call.set(slots.keep, Math.sqrt(1 - step * step));
    call.set(slots.step, step);
    for (let block = 0, first = 0; first < length; block++, first += 4 * cells) {
      const part = from.subarray(first, first + 4 * cells);
      doubles.set(part, room);
      kernel.randomWords(key, counters, block, words, cells);
      for (let k = 0; k < 4; k++) {
        call.bind(slots.words, words[k]);
        call.bind(slots.normals, room + k * cells);
        call.run(1, cells);
      }
      to.set(doubles.subarray(room, room + part.length), first);
    }
  }
}

const mover = once(() => new Mover());

/**
 * The preconditioned Crank–Nicolson move √(1 − ρ²)·z + ρ·ξ of finite numbers z, which keeps the law of standard normals.
 * The normals ξ are a function of the key, the address and their count, so the step ρ = 1 draws anew.
 */
export function moveNormals(from: Float64Array, to: Float64Array, step: number, key: Key, address: Address): void {
  mover().move(from, to, step, key, address);
}
