import { Builder, type Call, Kernel, math, type Slot } from "@girsanov/kernel";
import type { Key } from "@girsanov/rng";
import { padToLanes } from "../passes/cells.js";

/** The most cells of one call. With their four words and normals, they stay in the first cache. */
const TILE = 512;

/** Standard normals by the thousand, at the kernel's speed, for callers that supply paths with their draws. */
export class NormalSource {
  private readonly kernel = new Kernel();
  private readonly counters = [0, 1, 2].map(() => this.kernel.memory.allocate(TILE / 2));
  private readonly words = [0, 1, 2, 3].map(() => this.kernel.memory.allocate(TILE / 2));
  private readonly call: Call;
  private readonly slots: readonly [Slot, Slot];
  private out = { offset: 0, length: 0 };

  constructor() {
    const b = new Builder();
    this.slots = [b.slot(), b.slot()];
    b.store(this.slots[1], math.normal(b, b.word(this.slots[0])));
    this.call = this.kernel.prepare(b.finish());
    for (let cell = 0; cell < TILE; cell++) this.kernel.memory.words[2 * this.counters[2] + cell] = cell;
  }

  /** A function of the key, the two words of the address and the count. The array lasts until the next call. */
  draw(key: Key, address: readonly [number, number], count: number): Float64Array {
    const { kernel, call, counters, words } = this;
    const cells = Math.min(TILE, padToLanes(count / 4));
    if (count + 4 * TILE > this.out.length) {
      const length = 2 * (count + 4 * TILE);
      this.out = { offset: kernel.memory.allocate(length), length };
    }
    address.forEach((word, k) => kernel.memory.words.fill(word, 2 * counters[k], 2 * counters[k] + cells));
    for (let block = 0; 4 * block * cells < count; block++) {
      kernel.randomWords(key, counters, block, words, cells);
      for (let k = 0; k < 4; k++) {
        call.bind(this.slots[0], words[k]);
        call.bind(this.slots[1], this.out.offset + (4 * block + k) * cells);
        call.run(1, cells);
      }
    }
    return kernel.memory.doubles.subarray(this.out.offset, this.out.offset + count);
  }
}
