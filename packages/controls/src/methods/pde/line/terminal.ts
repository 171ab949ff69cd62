import { bisect, evenlySpaced, type Range } from "../../../math/numbers.js";

/** The outward scan multiplies the distance by this ratio, until it is this many times the range's width. */
const SCAN_RATIO = 1.15;
const SCAN_REACH = 1e9;
const INNER_POINTS = 65;
const MOST_BREAKPOINTS = 64;

/** A point beyond a range, and log|G| there. */
export interface OuterSample {
  readonly distance: number;
  readonly log: number;
}

export function outwardDistances(width: number): number[] {
  const distances = [];
  for (let distance = width / 50; distance < SCAN_REACH * width; distance *= SCAN_RATIO) distances.push(distance);
  return distances;
}

/** log|G| as a function of y, at fixed parameters. */
export class Terminal {
  /** −Infinity where G is zero or has no finite value. */
  readonly logAt: (y: number) => number;
  private readonly switches: readonly ((y: number) => number)[];
  private known?: { readonly range: Range; readonly breakpoints: readonly number[] };

  constructor([log, ...switches]: readonly ((y: number) => number)[]) {
    this.switches = switches;
    this.logAt = (y) => {
      const value = log(y);
      return value < Infinity ? value : -Infinity;
    };
  }

  /** G on one side of `cut`, and 0 on the other. */
  oneSide(cut: number, side: -1 | 1): Terminal {
    const log = (y: number): number => (side * (y - cut) > 0 ? this.logAt(y) : -Infinity);
    return new Terminal([log, ...this.switches, (y) => y - cut]);
  }

  /** The zeros of the switching functions, in the range and far around it. Each one found helps to bracket the next. */
  breakpoints(range: Range): readonly number[] {
    const width = range.max - range.min;
    if (this.known) {
      const { min, max } = this.known.range;
      const drift = Math.abs(range.min - min) + Math.abs(range.max - max);
      if (drift < 2 * Math.min(width, max - min)) return this.known.breakpoints;
    }
    const outside = outwardDistances(width).flatMap((distance) => [range.min - distance, range.max + distance]);
    const scan = [...evenlySpaced(range, INNER_POINTS), ...outside];
    const zeros: number[] = [];
    for (const f of this.switches) {
      const points = Float64Array.from([...scan, ...zeros]).sort();
      const values = points.map((y) => f(y));
      const brackets = [];
      for (let i = 1; i < points.length; i++) {
        if (values[i - 1] < 0 !== values[i] < 0 && !Number.isNaN(values[i - 1] + values[i])) brackets.push(i);
      }
      const offCentre = (i: number): number => Math.abs(points[i] - range.min - 0.5 * width);
      for (const i of brackets.sort((a, b) => offCentre(a) - offCentre(b)).slice(0, MOST_BREAKPOINTS)) {
        zeros.push(bisect((y) => f(y) < 0 === values[i - 1] < 0, points[i - 1], points[i]));
      }
    }
    this.known = { range, breakpoints: zeros.sort((a, b) => a - b) };
    return zeros;
  }

  /** The greatest log|G| seen in the range. */
  greatestLog(range: Range): number {
    const inside = this.keyPoints(range).filter((y) => y > range.min && y < range.max);
    return Math.max(...[...evenlySpaced(range, INNER_POINTS), ...inside].map(this.logAt));
  }

  /** log|G| from one edge outwards, nearest first. */
  beyond(range: Range, side: -1 | 1): OuterSample[] {
    const edge = side < 0 ? range.min : range.max;
    const keyPoints = this.keyPoints(range).map((y) => side * (y - edge));
    return [0, ...outwardDistances(range.max - range.min), ...keyPoints.filter((distance) => distance > 0)]
      .sort((a, b) => a - b)
      .map((distance) => ({ distance, log: this.logAt(edge + side * distance) }));
  }

  /** Points on both sides of each breakpoint, and between each two. */
  private keyPoints(range: Range): number[] {
    const delta = 1e-3 * (range.max - range.min);
    return this.breakpoints(range).flatMap((y, i, all) => [y - delta, y + delta, 0.5 * (y + (all[i + 1] ?? y))]);
  }
}
