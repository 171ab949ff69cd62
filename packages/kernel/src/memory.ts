import { HEAP_START } from "./layout.js";

const PAGE_DOUBLES = 8192;
/** 2 GiB, which keeps byte addresses positive. */
const MAX_DOUBLES = 2 ** 28;
const CACHE_LINE_DOUBLES = 8;
/** Arrays a multiple of this many lines apart would compete for a few sets of the cache, so they get one line more. */
const CLASHING_LINES = 16;

/** The memory that programs read and write, handed out like a stack. Offsets and lengths count doubles. */
export class Memory {
  /** @internal */
  readonly wasm = new WebAssembly.Memory({ initial: 4 });
  /** All of the memory. `allocate` may replace this view, so do not keep it. */
  doubles = new Float64Array(this.wasm.buffer);
  /** The same as 32-bit words: an array at `offset` starts at word 2·offset. */
  words = new Uint32Array(this.wasm.buffer);
  private end = HEAP_START;

  /** The offset of a new array of zeros. */
  allocate(length: number): number {
    const offset = this.end;
    const lines = Math.ceil(length / CACHE_LINE_DOUBLES);
    const end = offset + (lines > 0 && lines % CLASHING_LINES === 0 ? lines + 1 : lines) * CACHE_LINE_DOUBLES;
    if (!(length >= 0 && end < MAX_DOUBLES)) {
      throw new RangeError(
        `An array of ${length} numbers does not fit in the kernel's 2 GiB. Use fewer cells at a time.`,
      );
    }
    // A vector load may read a little past an array's end.
    const missing = end + CACHE_LINE_DOUBLES - this.doubles.length;
    if (missing > 0) {
      this.wasm.grow(Math.ceil(Math.min(Math.max(missing, end / 4), MAX_DOUBLES - this.doubles.length) / PAGE_DOUBLES));
      this.doubles = new Float64Array(this.wasm.buffer);
      this.words = new Uint32Array(this.wasm.buffer);
    }
    this.doubles.fill(0, offset, end);
    this.end = end;
    return offset;
  }

  /** The offset of a new copy of these values. */
  copyIn(values: ArrayLike<number>): number {
    const offset = this.allocate(values.length);
    this.doubles.set(values, offset);
    return offset;
  }

  /** Frees the array at this offset, and all that were allocated after it. */
  release(offset: number): void {
    this.end = Math.min(this.end, offset);
  }
}
