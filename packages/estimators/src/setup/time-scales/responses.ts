import type { Expr } from "@girsanov/model/formula";
import { drivingOf } from "@girsanov/model/internal";
import { genericVector, type Linearisation, multiply, type Point, type Sparse } from "./linearisation.js";

// A quantity c·x responds to an impulse v with r(s) = c·exp(sJ)·v at the lag s, and if v is a noise its variance is
// ∫r² ds. Its fast part is the response to Fv, where F = (I − (I − HJ)⁻¹)² passes the modes that are faster than 1/H.

/** Lags grow by this part. The trapezoidal rule then damps each real mode as its step passes that mode's scale. */
const GROWTH = 0.2;
/** More than the rule leaves of r² for a mode that has died away. */
export const RESIDUE = 1e-20;
/** It damps an oscillation only in steps of at most about this many radians. */
const RADIANS = 0.5;
/** More noises than this are mixed at random into so many impulses. */
const [MOST_NOISES, MIXTURES] = [8, 3];

/** From 0 to the horizon. The first `resolving` steps follow an oscillation at this rate. */
export function lagsOf(horizon: number, rate: number, resolving: number): number[] {
  const lags = [0];
  for (let s = 0; s < horizon;) {
    const step = Math.min(GROWTH * (s + 1 / rate), horizon / 32, lags.length < resolving ? RADIANS / rate : Infinity);
    lags.push((s = Math.min(horizon, s + step)));
  }
  return lags;
}

/** The noises' columns, beside the point, since a noise that vanishes on the path may not do so near it. */
export function noisesOf(linear: Linearisation): (point: Point) => Float64Array[] {
  const { states, noises } = linear.problem;
  const entries: { sigma: Expr; i: number; k: number }[] = [];
  states.forEach(({ diffusion }, i) =>
    drivingOf(diffusion).forEach((k) => entries.push({ sigma: diffusion[k], i, k })),
  );
  const mixtures =
    noises.length <= MOST_NOISES
      ? noises.map((_, own) => Float64Array.from(noises, (_, k) => Number(k === own)))
      : Array.from({ length: MIXTURES }, (_, m) => genericVector(noises.length, m + 1));
  const valuesAt = linear.vector(entries.map(({ sigma }) => sigma));
  return ({ t, x }) => {
    const [on, beside] = [x, x.map((value) => value + 0.1 * (1 + Math.abs(value)))].map((at) => valuesAt({ t, x: at }));
    return mixtures.map((weights) => {
      const column = new Float64Array(states.length);
      entries.forEach(({ i, k }, at) => (column[i] += weights[k] * (on[at] || beside[at] || 0)));
      return column;
    });
  };
}

/** ∫r² from each lag on, summed over some impulses: by lag, then quantity. */
export type Tails = readonly Float64Array[];

/** The tails of the whole response, and then of its fast part for each step H. */
export function responsesOf(
  linear: Linearisation,
  { jacobian, quantities }: Readonly<Record<"jacobian" | "quantities", Sparse>>,
  impulses: readonly Float64Array[],
  { lags, steps }: Readonly<Record<"lags" | "steps", readonly number[]>>,
): Tails[] {
  const filtered = steps.map((step) => {
    const solve = linear.solver(jacobian, step);
    const fast = (v: Float64Array): Float64Array => solve(v).map((slow, i) => v[i] - slow);
    return impulses.map(fast).map(fast);
  });
  const groups = [impulses.map((v) => v.slice()), ...filtered];
  const response = new Float64Array(quantities.ends.length);
  const tails = groups.map(() => lags.map(() => response.slice()));
  for (let k = 0; k + 1 < lags.length; k++) {
    const h = lags[k + 1] - lags[k];
    const solve = linear.solver(jacobian, h / 2);
    groups.forEach((impulses, g) => {
      const tail = tails[g][k];
      for (const v of impulses) {
        multiply(quantities, v, response);
        for (let c = 0; c < tail.length; c++) tail[c] += h * response[c] * response[c];
        const middle = solve(v);
        for (let i = 0; i < v.length; i++) v[i] = 2 * middle[i] - v[i];
      }
    });
  }
  for (const tail of tails)
    for (let k = lags.length - 2; k >= 0; k--) for (let c = 0; c < response.length; c++) tail[k][c] += tail[k + 1][c];
  return tails;
}
