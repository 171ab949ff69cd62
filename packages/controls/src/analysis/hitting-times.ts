import { type Expr, namesIn, type Problem, simplify } from "@girsanov/model/formula";
import type { Sliced } from "@girsanov/sde";
import { atTime, dynamicsOf, isZero } from "./formulas.js";

/** An open-loop control's move of the start, and its shifts. Half their squares add up to its relative entropy. */
export interface ShiftProfile {
  readonly start: readonly number[];
  readonly at: (time: number) => readonly number[];
}

/** A solution of the problem in which the condition holds at a given time, and the log of its chance. */
export interface Solved<T> {
  readonly value: T;
  readonly log: number;
  readonly profile: ShiftProfile;
}

interface Attempt<T> extends Partial<Solved<T>> {
  readonly time: number;
  readonly log: number;
  readonly failure?: string;
}

/** The evenly spaced times that are tried first. A model that reads `t` may favour a short spell, and gets more. */
const [FIRST_TIMES, FIRST_TIMES_IF_VARYING, MOST_TIMES] = [4, 12, 36];
/** The shortest gap beside a time that has no route, as a part of the horizon. */
const LEAST_GAP = 1 / 100;
/** A time is left out if its log falls this far below the best. */
export const NEGLIGIBLE_LOG = 6;
/** The squared distance between neighbouring controls at which they cover the times between, and at which they do not. */
const [NEAR, FAR] = [8, 32];
const INSTANTS = 100;

function squaredGap(a: readonly number[], b: readonly number[]): number {
  return b.reduce((total, value, i) => total + (value - (a[i] ?? 0)) ** 2, 0);
}

/** About the variance of the log of the ratio of two controls' likelihoods, up to a time. */
function squaredDistance(a: ShiftProfile, b: ShiftProfile, until: number): number {
  const dt = until / INSTANTS;
  let total = squaredGap(a.start, b.start);
  for (let i = 0.5; i < INSTANTS; i++) total += squaredGap(a.at(i * dt), b.at(i * dt)) * dt;
  return total;
}

/** A solution, or why there is none, or `undefined` where the condition cannot hold. */
export type Outcome<T> = Sliced<Solved<T> | string | undefined>;
type Covered<T> = Sliced<(Solved<T> & { readonly time: number })[] | string>;

/** Solutions at increasing times that cover those at which the condition is likely to hold first, or why there are none. */
export function* searchTimes<T>(problem: Problem, condition: Expr, solveAt: (time: number) => Outcome<T>): Covered<T> {
  const { horizon } = problem;
  const attempts: Attempt<T>[] = [];
  const leastGap = LEAST_GAP * horizon;
  function* tryAt(time: number): Sliced<void> {
    const found = yield* solveAt(time);
    attempts.push(typeof found === "object" ? { time, ...found } : { time, log: -Infinity, failure: found });
    attempts.sort((a, b) => a.time - b.time);
  }
  const bestLog = (): number => Math.max(...attempts.map(({ log }) => log));
  /** The squared distance across the gap before a time. Above `NEAR`, the gap needs another time. */
  function gapSize(later: Attempt<T>, earlier?: Attempt<T>): number {
    const shortfall = bestLog() - Math.max(earlier?.log ?? -Infinity, later.log);
    if (shortfall > NEGLIGIBLE_LOG) return 0;
    const before = earlier ? earlier.profile : later.profile && { start: later.profile.start, at: () => [] };
    if (!before || !later.profile) return later.time - (earlier?.time ?? 0) > leastGap ? 2 * NEAR : 0;
    // A gap that matters less may be covered less well.
    return squaredDistance(before, later.profile, later.time) / (1 + shortfall / 2);
  }
  const worstGap = (): { size: number; middle: number } =>
    attempts
      .map((at, i) => ({ size: gapSize(at, attempts[i - 1]), middle: (at.time + (attempts[i - 1]?.time ?? 0)) / 2 }))
      .reduce((a, b) => (b.size > a.size ? b : a));

  const formulas = [condition, ...dynamicsOf(problem)];
  const count = formulas.some((formula) => namesIn(formula).has("t")) ? FIRST_TIMES_IF_VARYING : FIRST_TIMES;
  for (let i = count; i > 0; i--) yield* tryAt(horizon * (i / count));
  while (bestLog() === -Infinity && attempts[0].time > 2 * leastGap) yield* tryAt(attempts[0].time / 2);
  while (bestLog() > -Infinity && attempts.length < MOST_TIMES && worstGap().size > NEAR)
    yield* tryAt(worstGap().middle);

  const least = bestLog() - NEGLIGIBLE_LOG;
  const besideLikely = (i: number): boolean => [i - 1, i + 1].some((j) => attempts[j]?.log >= least);
  const failure = attempts.find(({ failure }, i) => failure && besideLikely(i))?.failure;
  if (failure) return failure;
  if (least === -Infinity) return "the condition holds at none of the times that were tried";
  if (worstGap().size > FAR) return "the event is about as likely at too many different times";
  return attempts.filter((attempt): attempt is Attempt<T> & Solved<T> => attempt.log >= least);
}

/** The same, where the whole event is that the observable of `held` ever holds, so that each problem ends at its time. */
export function coverTimes<T>(held: Problem, solve: (problem: Problem) => Outcome<T>): Covered<T> {
  return searchTimes(held, held.observable.formula, function* (time) {
    const formula = simplify(atTime(held.observable.formula, time));
    if (isZero(formula)) return undefined;
    return yield* solve({ ...held, horizon: time, observable: { ...held.observable, formula } });
  });
}
