/** A computation that pauses now and then, so that its caller can stop it. `complete` runs it to the end. */
export type Sliced<T> = Generator<void, T, void>;

export function complete<T>(computation: Sliced<T>): T {
  for (;;) {
    const slice = computation.next();
    if (slice.done) return slice.value;
  }
}

/** Does `next` after the work, which is at once if there is none. */
export function after(work: Sliced<void> | void, next: () => Sliced<void> | void): Sliced<void> | void {
  return work ? inTurn(work, next) : next();
}

function* inTurn(work: Sliced<void>, next: () => Sliced<void> | void): Sliced<void> {
  yield* work;
  yield* next() ?? [];
}
