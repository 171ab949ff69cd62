import { portableExp } from "@girsanov/rng";
import type { Readings, ReadingSums } from "../contract/sums.js";
import { mergeLargest } from "./tail.js";

/** Their scatter gives the error of any formula of the sums, in a memory that does not grow. */
export const BATCHES = 64;
/** Of each watched observable's largest samples. */
export const READING_TAIL = 384;

function mergeSums(a: ReadingSums, b: ReadingSums): ReadingSums {
  const scale = a.size === 0 ? b.scale : b.size === 0 ? a.scale : Math.max(a.scale, b.scale);
  const [p, q] = [a, b].map((each) => (each.size === 0 ? 0 : portableExp(each.scale - scale)));
  return {
    scale,
    sums: a.sums.map((sum, batch) => p * sum + q * b.sums[batch]),
    size: p * a.size + q * b.size,
    square: p * p * a.square + q * q * b.square,
    diverged: a.diverged + b.diverged,
    largest: mergeLargest(a.largest, b.largest, READING_TAIL),
  };
}

export function mergeReadings(a: Readings | undefined, b: Readings): Readings {
  if (!a) return b;
  return {
    counts: a.counts.map((count, batch) => count + b.counts[batch]),
    each: a.each.map((sums, k) => mergeSums(sums, b.each[k])),
  };
}
