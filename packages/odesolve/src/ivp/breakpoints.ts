import { intervalOf } from "../support.js";
import type { Stepping } from "./input.js";
import type { IvpResult } from "./types.js";

/** The stretch between two breakpoints, on which the equations are smooth. */
export interface Segment extends Stepping {
  readonly initial: ArrayLike<number>;
  /** The time at which to read the equations: just inside at a breakpoint, where they may have either side's value. */
  readonly inside: (t: number) => number;
}

/** The segment after those that are solved, or `undefined` at the end or after a failure. */
export function nextSegment(whole: Stepping, initial: ArrayLike<number>, solved: IvpResult[]): Segment | undefined {
  const { breakpoints } = whole;
  const last = solved.at(-1);
  if (last && (last.status !== "ok" || last.reached === whole.to)) return undefined;
  const from = last?.reached ?? whole.from;
  const direction = Math.sign(whole.to - from);
  const nearer = (end: number, t: number): number =>
    direction * (t - from) > 0 && direction * (end - t) > 0 ? t : end;
  const to = breakpoints.reduce(nearer, whole.to);
  const margin = breakpoints.length > 0 ? 4 * Number.EPSILON * Math.max(Math.abs(from), Math.abs(to)) : -Infinity;
  const [low, high] = [Math.min(from, to) + margin, Math.max(from, to) - margin];
  const inside = (t: number): number => Math.min(Math.max(t, low), high);
  return { ...whole, from, to, initial: last?.at(from) ?? initial, inside };
}

/** The solutions of consecutive segments, as one. */
export function joined(solved: readonly IvpResult[]): IvpResult {
  if (solved.length === 1) return solved[0];
  const ends = [solved[0].times[0], ...solved.map(({ reached }) => reached)];
  return {
    ...solved[solved.length - 1],
    times: Float64Array.from([ends[0], ...solved.flatMap(({ times }) => [...times.subarray(1)])]),
    at: (t, out) => solved[intervalOf(ends, t)].at(t, out),
    evaluations: solved.reduce((sum, { evaluations }) => sum + evaluations, 0),
  };
}
