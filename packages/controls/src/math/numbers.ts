export interface Range {
  readonly min: number;
  readonly max: number;
}

export function clamp(value: number, min: number, max: number): number {
  return Math.min(Math.max(value, min), max);
}

/** The greatest value that is not NaN, or −Infinity. */
export function greatest(values: ArrayLike<number>): number {
  let most = -Infinity;
  for (let i = 0; i < values.length; i++) if (values[i] > most) most = values[i];
  return most;
}

export function hull(ranges: readonly Range[]): Range {
  return { min: Math.min(...ranges.map(({ min }) => min)), max: Math.max(...ranges.map(({ max }) => max)) };
}

export function evenlySpaced({ min, max }: Range, count: number): number[] {
  return Array.from({ length: count }, (_, i) => min + ((max - min) * i) / (count - 1));
}

/** The values at a fractional index, which is held to their range. */
export function linearAt(values: ArrayLike<number>, index: number): number {
  const position = clamp(index, 0, values.length - 1);
  const i = Math.min(Math.floor(position), values.length - 2);
  return values[i] + (position - i) * (values[i + 1] - values[i]);
}

/** The fractional index of `value` among increasing nodes, held to their range. */
export function indexAmong(nodes: ArrayLike<number>, value: number): number {
  let below = 0;
  let above = nodes.length - 1;
  while (above - below > 1) {
    const middle = (below + above) >> 1;
    if (nodes[middle] <= value) below = middle;
    else above = middle;
  }
  return below + clamp((value - nodes[below]) / (nodes[above] - nodes[below]) || 0, 0, 1);
}

/** Where `isBelow` turns false between two points, by bisection. */
export function bisect(isBelow: (x: number) => boolean, from: number, to: number): number {
  for (let halving = 0; halving < 44; halving++) {
    const middle = 0.5 * (from + to);
    if (isBelow(middle)) from = middle;
    else to = middle;
  }
  return 0.5 * (from + to);
}
