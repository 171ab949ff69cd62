export function allFinite(values: ArrayLike<number>): boolean {
  for (let i = 0; i < values.length; i++) if (!Number.isFinite(values[i])) return false;
  return true;
}

export function copyOf(name: string, values: ArrayLike<number>): Float64Array {
  if (typeof values === "object" && typeof values?.length === "number") return Float64Array.from(values);
  throw new TypeError(`${name} must be an array of numbers.`);
}

/** A copy of a caller's list, which must hold finite numbers. */
export function finiteCopy(name: string, values: ArrayLike<number>, length?: number): Float64Array {
  const copy = copyOf(name, values);
  if (length !== undefined && values.length !== length) {
    throw new RangeError(`${name} has ${values.length} entries, but needs ${length}.`);
  }
  if (!allFinite(values)) throw new RangeError(`${name} must hold finite numbers only.`);
  return copy;
}

export function checkFinite(name: string, value: number): number {
  if (!Number.isFinite(value)) throw new RangeError(`${name} must be a finite number, but is ${value}.`);
  return value;
}

export function checkPositive(name: string, value: number): number {
  if (!(checkFinite(name, value) > 0)) throw new RangeError(`${name} must be positive, but is ${value}.`);
  return value;
}

export function checkCount(name: string, value: number, least: number): number {
  if (!Number.isInteger(value) || value < least) {
    throw new RangeError(`${name} must be a whole number, at least ${least}, but is ${value}.`);
  }
  return value;
}

/** One positive number for each component, from one for all or from a list. */
export function perComponent(name: string, value: number | ArrayLike<number>, length: number): Float64Array {
  const values = typeof value === "number" ? new Float64Array(length).fill(value) : finiteCopy(name, value, length);
  for (const entry of values) checkPositive(name, entry);
  return values;
}

export function checkFunction(name: string, value: unknown): void {
  if (typeof value !== "function") throw new TypeError(`${name} must be a function.`);
}

export function refuseUnknown(options: object, known: readonly string[]): void {
  const unknown = Object.keys(options).find((name) => !known.includes(name));
  if (unknown) throw new TypeError(`There is no option "${unknown}". The options are ${known.join(", ")}.`);
}

/**
 * The index of the interval between `points` that holds `x`. The points may rise or fall.
 * Throws outside them, by more than the rounding of a caller's sum of steps.
 */
export function intervalOf(points: ArrayLike<number>, x: number): number {
  let low = 0;
  let high = points.length - 1;
  const first = points[low];
  const last = points[high];
  const slack = 1e-9 * Math.abs(last - first) + 4 * Number.EPSILON * Math.abs(last);
  if (!(x >= Math.min(first, last) - slack && x <= Math.max(first, last) + slack)) {
    throw new RangeError(`The solution is known from ${first} to ${last}, but was asked for at ${x}.`);
  }
  const rising = last > first;
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (points[middle] <= x === rising) low = middle;
    else high = middle;
  }
  return low;
}

/** A computation that pauses now and then, so that its caller can stop it. */
export type Sliced<T> = Generator<void, T, void>;

export function complete<T>(computation: Sliced<T>): T {
  let slice = computation.next();
  while (!slice.done) slice = computation.next();
  return slice.value;
}
