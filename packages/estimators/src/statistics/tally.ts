import { portableExp, portableLog } from "@girsanov/rng";
import type { Tally } from "../contract/sums.js";

export const EMPTY_TALLY: Tally = { count: 0, scale: 0, mean: 0, squares: 0, cubes: 0, fourths: 0 };

/** Tallies numbers that are given in units of exp(`scale`). */
export function tallyOf(values: Float64Array, scale: number): Tally {
  const count = values.length;
  // Deviations from the first value make the variance of equal numbers exactly zero.
  let [sum, squares, cubes, fourths] = [0, 0, 0, 0];
  for (let i = 0; i < count; i++) sum += values[i] - values[0];
  const mean = values[0] + sum / count;
  for (let i = 0; i < count; i++) {
    const deviation = values[i] - mean;
    const square = deviation * deviation;
    squares += square;
    cubes += square * deviation;
    fourths += square * square;
  }
  return { count, scale, mean, squares, cubes, fourths };
}

export function single(value: number, scale: number): Tally {
  return { count: 1, scale, mean: value, squares: 0, cubes: 0, fourths: 0 };
}

function isZero({ mean, squares }: Tally): boolean {
  return mean === 0 && squares === 0;
}

/** The same numbers in units of exp(`scale`). */
export function rescaled(tally: Tally, scale: number): Tally {
  const factor = isZero(tally) ? 0 : portableExp(tally.scale - scale);
  const square = tally.squares === 0 ? 0 : factor * factor;
  return {
    count: tally.count,
    scale,
    mean: tally.mean * factor,
    squares: tally.squares * square,
    cubes: square && tally.cubes * square * factor,
    fourths: tally.fourths * square * square,
  };
}

/** The updates of Chan, Golub and LeVeque, and of Pébay (2008), which do not cancel when the variance is small. */
export function merge(first: Tally, second: Tally): Tally {
  if (first.count === 0) return second;
  if (second.count === 0) return first;
  const scale = isZero(first) ? second.scale : isZero(second) ? first.scale : Math.max(first.scale, second.scale);
  const [a, b] = [rescaled(first, scale), rescaled(second, scale)];
  const count = a.count + b.count;
  const gap = b.mean - a.mean;
  const [p, q] = [a.count / count, b.count / count];
  const between = gap * gap * count * p * q;
  return {
    count,
    scale,
    mean: a.mean + (gap * b.count) / count,
    squares: a.squares + b.squares + between,
    cubes: a.cubes + b.cubes + gap * (between * (p - q) + 3 * (p * b.squares - q * a.squares)),
    fourths:
      a.fourths +
      b.fourths +
      gap * gap * (between * (1 - 3 * p * q) + 6 * (p * p * b.squares + q * q * a.squares)) +
      4 * gap * (p * b.cubes - q * a.cubes),
  };
}

/** The sample variance, in the square of the tally's unit; NaN for fewer than two numbers. */
export function variance({ count, squares }: Tally): number {
  return count > 1 ? squares / (count - 1) : NaN;
}

/** 3 for normal numbers; NaN for equal ones. */
export function kurtosis({ count, squares, fourths }: Tally): number {
  return (count * fourths) / squares / squares;
}

/** log|mean|. */
export function logMean({ mean, scale }: Tally): number {
  return portableLog(Math.abs(mean)) + scale;
}
