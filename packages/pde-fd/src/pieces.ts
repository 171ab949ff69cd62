/** An interval on which a log is finite and linear. */
export interface Piece {
  readonly from: number;
  readonly to: number;
  readonly atFrom: number;
  readonly atTo: number;
}

/** How far the log may lie from a chord's middle. */
const TOLERANCE = 0.004;
/** Halvings of a cell: where the log is smooth, and before what remains is taken for a jump. */
const SMOOTH_DEPTH = 3;
const JUMP_DEPTH = 10;
/** Bounds the work on data that are rough everywhere. */
const PIECES_PER_KNOT = 32;

/** The point in (from, to) where `f` jumps, by bisection to rounding. */
export function locateJump(f: (x: number) => number, { from, to, atFrom, atTo }: Piece): number {
  const gap = (p: number, q: number): number => (p === q ? 0 : Math.abs(p - q));
  for (let halving = 0; halving < 48; halving++) {
    const middle = 0.5 * (from + to);
    const value = f(middle);
    if (gap(value, atFrom) < gap(value, atTo)) [from, atFrom] = [middle, value];
    else [to, atTo] = [middle, value];
  }
  return 0.5 * (from + to);
}

/**
 * Approximates a log by linear pieces between increasing knots, leaving out where it is −Infinity.
 * Between two knots at −Infinity it looks for support down to `searchDepth` halvings.
 */
export function linearPieces(f: (x: number) => number, knots: Float64Array, searchDepth: number): Piece[] {
  const pieces: Piece[] = [];
  const budget = PIECES_PER_KNOT * (knots.length + 64);

  const add = (from: number, to: number, atFrom: number, atTo: number): void => {
    if (!(to > from) || atFrom === -Infinity) return;
    const last = pieces.at(-1);
    const continuesFlat = last?.to === from && last.atFrom === atFrom && last.atTo === atFrom && atTo === atFrom;
    if (continuesFlat) pieces[pieces.length - 1] = { ...last, to };
    else pieces.push({ from, to, atFrom, atTo });
  };

  const refine = (from: number, to: number, atFrom: number, atTo: number, depth: number, outerMiss: number): void => {
    const empty = atFrom === -Infinity && atTo === -Infinity;
    if (empty && depth >= searchDepth) return;
    const middle = 0.5 * (from + to);
    const atMiddle = f(middle);
    const finite = Number.isFinite(atFrom + atMiddle + atTo);
    const miss = finite ? Math.abs(atMiddle - 0.5 * (atFrom + atTo)) : Infinity;
    // A smooth log misses a quarter as much with each halving; a jump or a zero misses as much as before.
    if (miss < TOLERANCE || (depth >= SMOOTH_DEPTH && finite && outerMiss < Infinity && miss < 0.3 * outerMiss)) {
      add(from, to, atFrom, atTo);
    } else if (empty || (depth < JUMP_DEPTH && pieces.length < budget)) {
      refine(from, middle, atFrom, atMiddle, depth + 1, miss);
      refine(middle, to, atMiddle, atTo, depth + 1, miss);
    } else {
      const jump = locateJump(f, { from, to, atFrom, atTo });
      add(from, jump, atFrom, atFrom);
      add(jump, to, atTo, atTo);
    }
  };

  const values = knots.map((knot) => f(knot));
  for (let i = 1; i < knots.length; i++) refine(knots[i - 1], knots[i], values[i - 1], values[i], 0, Infinity);
  return pieces;
}

/** The nodes, the breakpoints among them, and a point between each two of those. */
export function knotsOf(x: Float64Array, breakpoints: readonly number[] = []): Float64Array {
  if (!Array.isArray(breakpoints) || !breakpoints.every(Number.isFinite)) {
    throw new RangeError(`breakpoints is ${String(breakpoints)}. Give an array of finite values of x.`);
  }
  if (breakpoints.length === 0) return x;
  const sorted = Float64Array.from(breakpoints).sort();
  const between = sorted.subarray(1).map((point, k) => 0.5 * (sorted[k] + point));
  const inside = [...sorted, ...between].filter((point) => point > x[0] && point < x[x.length - 1]);
  return Float64Array.from(new Set([...x, ...inside])).sort();
}
