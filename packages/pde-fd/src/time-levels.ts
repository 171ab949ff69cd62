import type { TimeLevels } from "./types.js";

/** The shortest graded step, as a share of an equal step. The longest is 2 minus this. */
const SHORTEST_SHARE = 0.2;

/** Increasing levels. A count is graded towards `refine`; given levels are only checked. */
export function resolveLevels(levels: TimeLevels, refine?: "start" | "end"): Float64Array {
  if (typeof levels !== "object" || levels === null) {
    throw new TypeError(`times is ${String(levels)}. Give { end, steps }, or an array of increasing levels.`);
  }
  const times = "length" in levels ? Float64Array.from(levels) : spread(levels, refine);
  if (times.length < 2) throw new RangeError(`times has ${times.length} levels. Give at least the first and the last.`);
  times.forEach((t, k) => {
    if (!Number.isFinite(t) || (k > 0 && t <= times[k - 1])) {
      throw new RangeError(`Time level ${k} is ${t}. Give finite levels, each greater than the one before.`);
    }
  });
  return times;
}

function spread(levels: Exclude<TimeLevels, ArrayLike<number>>, refine?: "start" | "end"): Float64Array {
  const { start = 0, end, steps } = levels;
  if (!Number.isInteger(steps) || steps < 1) {
    throw new RangeError(`times.steps is ${steps}. Give a whole number of at least 1; 100 suits most problems.`);
  }
  if (!Number.isFinite(end - start) || !(start < end)) {
    throw new RangeError(`Time runs from ${start} to ${end}. Give finite ends with times.start < times.end.`);
  }
  const bend = refine === undefined ? 0 : (refine === "start" ? -1 : 1) * (1 - SHORTEST_SHARE);
  const times = new Float64Array(steps + 1).map((_, k) => {
    const share = k / steps;
    return start + (end - start) * share * (1 + bend * (1 - share));
  });
  times[steps] = end;
  return times;
}

/** A step as u − γ·u′ = u₀ + ω·(u₀ − u₋₁), with u₀ + extrapolation·(u₀ − u₋₁) as a first guess. */
export interface StepWeights {
  readonly gamma: number;
  readonly omega: number;
  readonly extrapolation: number;
}

/**
 * Variable-step BDF2 applied to s·u, where s is the time since a singularity and equals `age` after the step.
 * That is exact on 1/s, the way a Gaussian's log spreads, as well as on 1 and s. An infinite age gives plain BDF2,
 * and no previous step gives backward Euler.
 */
export function stepWeights(step: number, previousStep: number, age: number): StepWeights {
  if (previousStep === 0) return { gamma: step, omega: 0, extrapolation: 0 };
  const ratio = step / previousStep;
  const youth = Math.max(0, 1 - (step + previousStep) / age);
  const lead = (1 + 2 * ratio) / (1 + ratio) - step / age;
  return { gamma: step / lead, omega: (youth * ratio * ratio) / (1 + ratio) / lead, extrapolation: ratio * youth };
}

/** The next stop on the way from `now` to `goal` in equal steps of at most `longest`. */
export function nextStop(now: number, goal: number, longest: number): number {
  const count = Math.ceil((goal - now) / longest - 1e-6);
  const stop = now + (goal - now) / count;
  return count > 1 && stop > now ? stop : goal;
}
