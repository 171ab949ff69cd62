// How far from the start can paths matter, when they are weighted by |G|·exp(∫c dt)? A well may pay for a costly
// journey, and no grid that ends before it shows that. So we bound, by large deviations, what the paths that reach y add.
// Take any λ that is at least c − b²/2a wherever such a path goes. Then ½a·p² ± b·p + c = λ has a greater root p±, and
//
//     ∫ c − (ẏ − b)²/2a dt  ≤  λT − ∫ p± |dy|,    with p₊ on the way out and p₋ on the way back.
//
// The least of these bounds over λ is attained. It needs no grid, only quadratures along a geometric sequence of points.

import type { Sliced } from "@girsanov/sde";
import { greatest, indexAmong, linearAt, type Range } from "../../../math/numbers.js";
import { charge } from "../../../math/operations.js";
import type { BarrierEquation } from "./equation.js";

/** The scan's distances, in widths of the first guess of a domain, and the ratio between two of them. */
const [NEAREST, FARTHEST, RATIO] = [1e-4, 1e6, 1.05];
/** The ratio between two trial values of λ, above its least. */
const RATE_RATIO = 1.2;
/** The scan keeps |x| and the potential below these, so that their powers do not overflow. */
const [LARGEST_STATE, LARGEST_POTENTIAL] = [1e30, 1e150];
/** A bound that is still rising at the scan's end, and has risen by this much, has no limit. */
const UNLIMITED = 1e3;
/** Coefficients that change with time are held at each of these shares of the horizon. */
const HELD_TIMES = [0.02, 0.17, 0.39, 0.5, 0.71, 0.86, 0.99];
/** For this share of the horizon, they are taken to be as they are held. */
const BRIEF = 1 / 64;

/** The points of one side, from behind the start outwards, with what does not depend on time. */
interface Ray {
  readonly side: -1 | 1;
  readonly y: readonly number[];
  /** The position of the start among them. */
  readonly first: number;
  readonly logTerminal: readonly number[];
  /** −r²/2 for the start index r that starts there. */
  readonly logStart: readonly number[];
}

function rayOf(equation: BarrierEquation, guess: Range, side: -1 | 1): Ray {
  const { terminal, model, family } = equation;
  const [centre, width] = [equation.startAt(0), guess.max - guess.min];
  const count = Math.log(FARTHEST / NEAREST) / Math.log(RATIO);
  const shares = Array.from({ length: count }, (_, i) => NEAREST * RATIO ** i);
  const breakpoints = terminal.breakpoints(guess);
  const marked = breakpoints.flatMap((y, i) => [y, (y + (breakpoints[i + 1] ?? y)) / 2].map((y) => y - centre));
  const offsets = [0, ...shares.flatMap((share) => [share * width, -share * width]), ...marked];
  const y = [...new Set(offsets.map((offset) => centre + offset))]
    .filter((y) => (side < 0 ? y < guess.max : y > guess.min) && Math.abs(model.chart.toX(y)) < LARGEST_STATE)
    .sort((a, b) => side * (a - b));

  const draws = family.startDirection ? [0, ...shares.map((share) => 100 * share)] : [0];
  let farthest = -Infinity;
  const starts = draws.map((r) => {
    const ends = [r, -r].map((r) => side * equation.startAt(r)).filter(Number.isFinite);
    return (farthest = Math.max(farthest, ...ends));
  });
  const logStart = y.map((y) => {
    if (side * y <= starts[0]) return 0;
    return side * y < farthest ? -0.5 * linearAt(draws, indexAmong(starts, side * y)) ** 2 : -Infinity;
  });
  return { side, y, first: y.indexOf(centre), logTerminal: y.map(terminal.logAt), logStart };
}

/** The bound at each point from the start to where the scan ends or G is knocked out, with the coefficients of time t. */
function boundsAlong(equation: BarrierEquation, ray: Ray, t: number, horizon: number): number[] {
  const { model, family, parameters } = equation;
  const { side, y, first, logTerminal, logStart } = ray;
  const [drift, diffusion, potential] = model.coefficients(t, y, parameters);
  const margins = model.margins(t, y, parameters);
  const isAlive = (i: number): boolean =>
    family.kinds[margins.reduce((phase, margin, f) => phase | (Number(margin[i] > 0) << f), 0)] !== "zero";
  let [from, to] = [first, first];
  while (from > 0 && isAlive(from - 1)) from--;
  while (to < y.length - 1 && isAlive(to + 1)) to++;

  const a = diffusion.map((value) => Math.max(value, 1e-100));
  const c = potential.map((value) => Math.min(value, LARGEST_POTENTIAL));
  // The outward drift in Stratonovich's sense, since a path cannot linger where the noise is large.
  const b = drift.map((value, i) => side * (value - ((a[i + 1] - a[i]) / (y[i + 1] - y[i]) || 0) / 4));
  for (let i = from; i < to; i++) {
    // The bottom of a well lies between two points.
    if (b[i] > 0 && b[i + 1] < 0) [b[i], c[i]] = [0, Math.max(c[i], c[i + 1])];
  }
  const leastRates: number[] = [];
  for (let i = from, rate = -Infinity; i <= to; i++)
    leastRates[i] = rate = Math.max(rate, c[i] - b[i] ** 2 / (2 * a[i]));
  const rates = new Set(leastRates.slice(first));
  for (let excess = 0.1; excess < 1e20; excess *= RATE_RATIO) rates.add(leastRates[first] + excess / horizon);

  charge(100 * rates.size * (to - from));
  const bounds = new Array<number>(to - first + 1).fill(Infinity);
  for (const rate of rates) {
    let [out, back, lastOut, lastBack] = [0, -Infinity, 0, 0];
    for (let i = from; i <= to && leastRates[i] <= rate; i++) {
      // The two roots, each in the form that does not cancel.
      const sum = Math.abs(b[i]) + Math.sqrt(Math.max(b[i] * b[i] + 2 * a[i] * (rate - c[i]), 0));
      const [against, along] = [sum / a[i], sum > 0 ? (2 * (rate - c[i])) / sum : 0];
      const [pOut, pBack] = [b[i] > 0 ? along : against, b[i] > 0 ? against : along];
      const half = i > from ? Math.abs(y[i] - y[i - 1]) / 2 : 0;
      back = Math.max(back - half * (lastBack + pBack), logTerminal[i]);
      if (i > first) out = Math.max(out - half * (lastOut + pOut), logStart[i]);
      if (i >= first && rate * horizon + out + back < bounds[i - first])
        bounds[i - first] = rate * horizon + out + back;
      lastOut = pOut;
      lastBack = pBack;
    }
  }
  return bounds;
}

/** What the bounds say of an equation with a potential. */
export interface Reach {
  readonly isInfinite: boolean;
  /**
   * The range beyond which paths add less than exp(−depth) of `logMean`, or of the greatest bound if that is less.
   * Absent if the coefficients of some time leave no such range.
   */
  readonly rangeFor?: (depth: number, logMean: number) => Range;
}

export function* reachOf(equation: BarrierEquation, guess: Range): Sliced<Reach> {
  const { model, family } = equation;
  const shares = model.isAutonomous && !family.barriersMove ? [0] : HELD_TIMES;
  const all: { ray: Ray; bounds: number[]; isUnlimited: boolean; isSoonUnlimited: boolean }[] = [];
  const rays = ([-1, 1] as const).map((side) => rayOf(equation, guess, side));
  for (const ray of rays) {
    for (const share of shares) {
      yield;
      const over = (part: number): number[] => boundsAlong(equation, ray, share * model.horizon, part * model.horizon);
      const rises = (bounds: number[]): boolean =>
        ray.first + bounds.length === ray.y.length && bounds.at(-1)! > greatest(bounds.slice(0, -20)) + UNLIMITED;
      const bounds = over(1);
      const isUnlimited = rises(bounds);
      all.push({ ray, bounds, isUnlimited, isSoonUnlimited: isUnlimited && rises(over(BRIEF)) });
    }
  }
  if (all.some((scan) => scan.isUnlimited)) {
    const isAlways = rays.some((ray) => all.every((scan) => scan.ray !== ray || scan.isUnlimited));
    return { isInfinite: isAlways || all.some((scan) => scan.isSoonUnlimited) };
  }
  const peak = greatest(all.map(({ bounds }) => greatest(bounds)));
  const rangeFor = (depth: number, logMean: number): Range => {
    const least = Math.min(logMean, peak) - depth;
    const ends = all.map(({ ray: { y, first }, bounds }) => {
      return y[Math.min(first + bounds.findLastIndex((bound) => bound > least) + 1, y.length - 1)];
    });
    return { min: Math.min(...ends), max: Math.max(...ends) };
  };
  return { isInfinite: false, rangeFor };
}
