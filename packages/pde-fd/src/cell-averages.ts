import { locateJump } from "./pieces.js";

/** Halvings of an interval before what remains is taken for a jump. */
const JUMP_DEPTH = 6;

/** ∫f by Simpson's rule, halving while the middle lies far from the chord, as it does at any scale across a jump. */
function integrate(f: (x: number) => number, from: number, to: number, depth: number): number {
  const middle = 0.5 * (from + to);
  const [atFrom, atMiddle, atTo] = [f(from), f(middle), f(to)];
  const miss = Math.abs(atMiddle - 0.5 * (atFrom + atTo));
  if (miss <= 0.1 * Math.abs(atTo - atFrom) + 1e-9 * Math.abs(atMiddle)) {
    return ((to - from) * (atFrom + 4 * atMiddle + atTo)) / 6;
  }
  if (depth < JUMP_DEPTH) return integrate(f, from, middle, depth + 1) + integrate(f, middle, to, depth + 1);
  const jump = locateJump(f, { from, to, atFrom, atTo });
  return (jump - from) * atFrom + (to - jump) * atTo;
}

/** The mean of `f` within half a cell of each inner node, which keeps second order wherever a jump falls. */
export function cellAverages(f: (x: number) => number, x: Float64Array, knots: Float64Array): Float64Array {
  let next = 0;
  return x.map((node, i) => {
    if (i === 0 || i === x.length - 1) return f(node);
    const [low, high] = [0.5 * (x[i - 1] + node), 0.5 * (node + x[i + 1])];
    let sum = 0;
    let from = low;
    for (; knots[next] < high; next++) {
      if (knots[next] <= low) continue;
      sum += integrate(f, from, knots[next], 0);
      from = knots[next];
    }
    return (sum + integrate(f, from, high, 0)) / (high - low);
  });
}

/** Whether the values have a jump or a kink: a second difference far above those two nodes away. */
export function hasCorner(values: Float64Array): boolean {
  const bend = (i: number): number => Math.abs(values[i - 1] - 2 * values[i] + values[i + 1]);
  for (let i = 3; i < values.length - 3; i++) {
    if (bend(i) > 4 * (bend(i - 2) + bend(i + 2)) + 1e-9 * Math.abs(values[i + 1] - values[i - 1])) {
      if (bend(i) > 1e-12 * Math.abs(values[i])) return true;
    }
  }
  return false;
}
