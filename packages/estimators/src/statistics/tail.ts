import { portableExp, portableLog } from "@girsanov/rng";

/** Below this effective sample size a normal interval is too optimistic. */
export const LEAST_EFFECTIVE_SIZE = 30;
/** Above the first shape the variance looks infinite; above the second, intervals cover poorly at any usable size. */
export const [SUSPECT_SHAPE, REJECTED_SHAPE] = [0.5, 0.7];
/** How many of the largest samples are kept, however many there are. */
export const TAIL_LIMIT = 768;
/** A tail of fewer different values than this says nothing of its shape. */
const LEAST_TAIL = 15;

/** Keeps the largest finite numbers that it is given, in a heap with the least at its root. */
export class Largest {
  private readonly heap: Float64Array;

  constructor(limit = TAIL_LIMIT) {
    this.heap = new Float64Array(limit).fill(-Infinity);
  }

  add(numbers: ArrayLike<number>): this {
    for (let i = 0; i < numbers.length; i++) this.insert(numbers[i]);
    return this;
  }

  /** Adds the logs of sizes that are in units of exp(`scale`). Only those that may be kept pay for a logarithm. */
  addLogsOf(sizes: Float64Array, scale: number): void {
    let least = portableExp(this.heap[0] - scale);
    for (let i = 0; i < sizes.length; i++) {
      if (!(sizes[i] > least)) continue;
      this.insert(portableLog(sizes[i]) + scale);
      least = portableExp(this.heap[0] - scale);
    }
  }

  private insert(number: number): void {
    const { heap } = this;
    if (!(number > heap[0] && number < Infinity)) return;
    let at = 0;
    for (let child = 1; child < heap.length; child = 2 * at + 1) {
      if (child + 1 < heap.length && heap[child + 1] < heap[child]) child++;
      if (heap[child] >= number) break;
      heap[at] = heap[child];
      at = child;
    }
    heap[at] = number;
  }

  /** In decreasing order. */
  list(): number[] {
    const sorted = this.heap.toSorted().reverse();
    const count = sorted.includes(-Infinity) ? sorted.indexOf(-Infinity) : sorted.length;
    // Growing an array, or `Array.from`, would leave several times the garbage, chunk after chunk.
    const list = new Array<number>(count).fill(NaN);
    for (let i = 0; i < count; i++) list[i] = sorted[i];
    return list;
  }
}

/** The largest of two such lists. */
export function mergeLargest(
  first: readonly number[],
  second: readonly number[],
  limit = TAIL_LIMIT,
): readonly number[] {
  if (second.length === 0 || second[0] <= first[limit - 1]) return first;
  const merged = new Array<number>(Math.min(limit, first.length + second.length)).fill(NaN);
  for (let k = 0, i = 0; k < merged.length; k++) {
    merged[k] = i < first.length && (k - i === second.length || first[i] >= second[k - i]) ? first[i++] : second[k - i];
  }
  return merged;
}

export interface TailFit {
  /** The shape k̂: the variance is infinite from ½ on, and the mean from 1. */
  readonly shape: number;
  /** How many of the largest samples were fitted. */
  readonly size: number;
  /** The log of the largest sample's excess over the tail's start. */
  readonly logLargestExcess: number;
  /** The log of the excess that the fitted law gives one in all the samples. It varies far less than the largest does. */
  readonly logExpectedExcess: number;
}

/**
 * Fits a generalised Pareto law to the largest min(S/5, 3√S) of S samples, by the method of Zhang and Stephens (2009),
 * as Vehtari et al. (2024) do. Gives `null` where the samples have no tail, as when they take few values.
 */
export function fitTail(largest: readonly number[], samples: number): TailFit | null {
  const size = Math.min(Math.floor(Math.min(samples / 5, 3 * Math.sqrt(samples))), largest.length - 1);
  if (size < LEAST_TAIL) return null;
  const start = portableExp(largest[size] - largest[0]);
  const excess = largest
    .slice(0, size)
    .map((log) => portableExp(log - largest[0]) - start)
    .reverse();
  // Samples that differ only by rounding count as equal.
  const distinct = largest.slice(0, size).filter((log, i) => log - largest[i + 1] > 1e-10 * (1 + Math.abs(log))).length;
  if (distinct < size / 2) return null;
  const logLargestExcess = largest[0] + portableLog(1 - start);
  const quartile = excess.slice(Math.floor(size / 4 - 0.5)).find((x) => x > 1e-100)!;

  const shapeAt = (theta: number): number => excess.reduce((sum, x) => sum + portableLog(1 - theta * x), 0) / size;
  const points = 30 + Math.floor(Math.sqrt(size));
  const grid = Array.from({ length: points }, (_, j) => {
    const theta = 1 / excess[size - 1] + (1 - Math.sqrt(points / (j + 0.5))) / (3 * quartile);
    const shape = shapeAt(theta);
    return { theta, likelihood: size * (portableLog(-theta / shape) - shape - 1) };
  }).filter(({ likelihood }) => Number.isFinite(likelihood));
  const best = Math.max(...grid.map(({ likelihood }) => likelihood));
  let [weighted, total] = [0, 0];
  for (const { theta, likelihood } of grid) {
    weighted += theta * portableExp(likelihood - best);
    total += portableExp(likelihood - best);
  }
  const theta = weighted / total;
  const shape = shapeAt(theta);
  const expected = (1 - portableExp(shape * portableLog(size))) / theta;
  return {
    shape,
    size,
    logLargestExcess,
    logExpectedExcess: largest[0] + portableLog(expected),
  };
}
