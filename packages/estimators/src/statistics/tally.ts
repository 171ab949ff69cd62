import { portableExp, portableLog } from "@girsanov/rng";

/**
 * The count, mean and sum of squared deviations of some numbers, in units of exp(`scale`).
 * The unit follows the largest number, so nothing under- or overflows and there is no floor.
 */
export interface Tally {
  readonly count: number;
  readonly scale: number;
  readonly mean: number;
  readonly squares: number;
}

export const EMPTY_TALLY: Tally = { count: 0, scale: 0, mean: 0, squares: 0 };

/** Tallies numbers that are given in units of exp(`scale`). */
export function tallyOf(values: Float64Array, scale: number): Tally {
  const count = values.length;
  // Deviations from the first value make the variance of equal numbers exactly zero.
  let [sum, squares] = [0, 0];
  for (let i = 0; i < count; i++) sum += values[i] - values[0];
  const mean = values[0] + sum / count;
  for (let i = 0; i < count; i++) squares += (values[i] - mean) * (values[i] - mean);
  return { count, scale, mean, squares };
}

export function single(value: number, scale: number): Tally {
  return { count: 1, scale, mean: value, squares: 0 };
}

function isZero({ mean, squares }: Tally): boolean {
  return mean === 0 && squares === 0;
}

/** The same numbers in units of exp(`scale`). */
export function rescaled(tally: Tally, scale: number): Tally {
  const factor = isZero(tally) ? 0 : portableExp(tally.scale - scale);
  return {
    count: tally.count,
    scale,
    mean: tally.mean * factor,
    squares: tally.squares === 0 ? 0 : tally.squares * factor * factor,
  };
}

/** Chan, Golub and LeVeque's update, which does not cancel when the variance is small. */
export function merge(first: Tally, second: Tally): Tally {
  if (first.count === 0) return second;
  if (second.count === 0) return first;
  const scale = isZero(first) ? second.scale : isZero(second) ? first.scale : Math.max(first.scale, second.scale);
  const [a, b] = [rescaled(first, scale), rescaled(second, scale)];
  const count = a.count + b.count;
  const gap = b.mean - a.mean;
  return {
    count,
    scale,
    mean: a.mean + (gap * b.count) / count,
    squares: a.squares + b.squares + (gap * gap * a.count * b.count) / count,
  };
}

/** The sample variance, in the square of the tally's unit; NaN for fewer than two numbers. */
export function variance({ count, squares }: Tally): number {
  return count > 1 ? squares / (count - 1) : NaN;
}

/** log|mean|. */
export function logMean({ mean, scale }: Tally): number {
  return portableLog(Math.abs(mean)) + scale;
}
