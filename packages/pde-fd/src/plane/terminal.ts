import type { Lattice } from "./lattice.js";

/** Data that vanish somewhere are blurred by a Gaussian of this variance, in cells squared, to make their log finite. */
export const BLUR_VARIANCE = 0.25;
/** Fibonacci lattices, whose points all differ in both coordinates. The finest is for cells that an edge crosses. */
const COARSE = { count: 8, stride: 5 };
const MEDIUM = { count: 55, stride: 34 };
const FINE = { count: 233, stride: 144 };
/** Up to this many cells, each can afford the medium lattice, and the fine one if that finds nothing. */
const FEW_CELLS = 2500;
const NEGLIGIBLE = 30;

type LogData = (x: number, y: number) => number;

function logSum(terms: Float64Array, count: number): number {
  let top = -Infinity;
  for (let k = 0; k < count; k++) top = Math.max(top, terms[k]);
  let sum = 0;
  for (let k = 0; k < count; k++) if (terms[k] > top - NEGLIGIBLE) sum += Math.exp(terms[k] - top);
  return top + Math.log(sum);
}

/** The log of the data's mean over each cell, or `undefined` if they vanish nowhere. */
function* cellMeans(lattice: Lattice, data: LogData): Generator<void, Float64Array | undefined> {
  const { nx, ny } = lattice;
  const means = new Float64Array(nx * ny);
  const zeroShares = new Float64Array(nx * ny);
  const terms = new Float64Array(FINE.count);
  const average = (n: number, { count, stride }: typeof FINE): void => {
    // Each cell offsets its points differently, so that a thin strip cannot slip between them everywhere.
    const [offsetI, offsetJ] = [(0.7548776662 * n) % 1, (0.569840291 * n) % 1];
    let zeros = 0;
    for (let k = 0; k < count; k++) {
      const i = Math.floor(n / ny) - 0.5 + (k + offsetI) / count;
      const j = (n % ny) - 0.5 + (((k * stride) % count) + offsetJ) / count;
      terms[k] = data(lattice.x(i), lattice.y(i, j));
      if (terms[k] === -Infinity) zeros++;
    }
    means[n] = logSum(terms, count) - Math.log(count);
    zeroShares[n] = zeros / count;
  };
  for (const points of means.length > FEW_CELLS ? [COARSE] : [MEDIUM, FINE]) {
    for (let n = 0; n < means.length; n++) {
      average(n, points);
      if (n % 512 === 511) yield;
    }
    if (zeroShares.some((share) => share < 1)) break;
  }
  if (zeroShares.every((share) => share === 0)) return undefined;

  const neighbours = (n: number): number[] =>
    [n - ny, n + ny, n % ny > 0 ? n - 1 : -1, (n + 1) % ny > 0 ? n + 1 : -1].filter((m) => m >= 0 && m < means.length);
  const crossed = new Set<number>();
  zeroShares.forEach((share, n) => {
    if (share < 1 && neighbours(n).some((m) => zeroShares[m] !== share)) crossed.add(n);
  });
  let done = 0;
  // The set grows along an edge as it is followed.
  for (const n of crossed) {
    average(n, FINE);
    if (zeroShares[n] > 0 && zeroShares[n] < 1) for (const m of neighbours(n)) crossed.add(m);
    if (++done % 256 === 0) yield;
  }
  return means;
}

/** Blurs one line of logs in place. Its end values continue for a few cells. */
function blurLine(values: Float64Array, first: number, stride: number, count: number): void {
  const line = Float64Array.from({ length: count }, (_, k) => values[first + k * stride]);
  const top = line.reduce((most, value) => Math.max(most, value));
  if (top === -Infinity) return;
  const terms = new Float64Array(2 * count + 8);
  const logWeight = (distance: number): number => (-0.5 * distance * distance) / BLUR_VARIANCE;
  const logTotal = logSum(Float64Array.of(-3, -2, -1, 0, 1, 2, 3).map(logWeight), 7);
  for (let k = 0; k < count; k++) {
    let best = (terms[0] = line[k]);
    let used = 1;
    for (let d = 1; d < count + 3 && top + logWeight(d) > best - NEGLIGIBLE; d++) {
      terms[used++] = line[Math.max(k - d, 0)] + logWeight(d);
      terms[used++] = line[Math.min(k + d, count - 1)] + logWeight(d);
      best = Math.max(best, terms[used - 1], terms[used - 2]);
    }
    values[first + k * stride] = logSum(terms, used) - logTotal;
  }
}

/** The last level: finite everywhere, or −Infinity everywhere. */
export function* terminalLevel(lattice: Lattice, logTerminal: LogData): Generator<void, Float64Array> {
  if (typeof logTerminal !== "function") throw new TypeError("logTerminal is no function. Give (x, y) => log|G|.");
  const data: LogData = (x, y) => {
    const value = logTerminal(x, y);
    if (value < Infinity) return value;
    const cure = "Give the log of an absolute value, with -Infinity for zero.";
    throw new RangeError(`logTerminal is ${value} at (${x}, ${y}). ${cure}`);
  };
  const { nx, ny } = lattice;
  const [x, y] = lattice.nodes();
  const values = (yield* cellMeans(lattice, data)) ?? x.map((_, n) => data(x[n], y[n]));
  if (!values.includes(-Infinity)) return values;
  for (let line = 0; line < nx + ny; line++) {
    if (line < nx) blurLine(values, line * ny, 1, ny);
    else blurLine(values, line - nx, ny, nx);
    if (line % 32 === 31) yield;
  }
  return values;
}
