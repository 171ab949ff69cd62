import type { Memory } from "@girsanov/kernel";

/** A double loop takes turns with a law, a whole block of paths, and the rest of them. */
const MOST_IDLE = 3;
/** Beside the steps of anything larger, making it anew costs nothing, unless it is dear: its size comes from many short arrays, or from supplied normals. */
const MOST_IDLE_DOUBLES = 2 ** 18;

interface Held<T> {
  readonly shape: string | undefined;
  readonly thing: T;
  readonly doubles: number;
  readonly free: () => void;
}

/** Lends things that live in a kernel's memory, and keeps the last few that came back for the next of their shape. */
export class Pool<T> {
  /** Where each user's memory starts. They may end in any order; memory is freed from the top. */
  private readonly marks: { readonly mark: number; ended: boolean }[] = [];
  private readonly idle: Held<T>[] = [];

  constructor(private readonly memory: Memory) {}

  /** Returns the function that frees what is allocated from now on. */
  reserve(): () => void {
    const { memory, marks } = this;
    const own = { mark: memory.allocate(0), ended: false };
    marks.push(own);
    return () => {
      own.ended = true;
      while (marks.at(-1)?.ended) memory.release(marks.pop()!.mark);
    };
  }

  /** `make` must allocate all that its thing will ever need. One without a shape is not kept. */
  lend(shape: string | undefined, make: () => T, isDear = false): { thing: T; release: () => void } {
    const at = this.idle.findIndex((held) => held.shape === shape);
    const held = at >= 0 ? this.idle.splice(at, 1)[0] : this.hold(shape, make);
    const isKept = shape !== undefined && held.doubles <= (isDear ? 32 : 1) * MOST_IDLE_DOUBLES;
    return { thing: held.thing, release: isKept ? () => void this.idle.push(held) : held.free };
  }

  private hold(shape: string | undefined, make: () => T): Held<T> {
    if (this.idle.length >= MOST_IDLE) for (const { free } of this.idle.splice(0)) free();
    const [start, free] = [this.memory.allocate(0), this.reserve()];
    try {
      const thing = make();
      return { shape, thing, doubles: this.memory.allocate(0) - start, free };
    } catch (error) {
      free();
      throw error;
    }
  }
}
