/** A computation that pauses now and then, so that its caller can stop it. */
export type Sliced<T> = Generator<void, T>;

export function complete<T>(computation: Sliced<T>): T {
  let slice = computation.next();
  while (!slice.done) slice = computation.next();
  return slice.value;
}
