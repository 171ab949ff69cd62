import { coefficientsOf } from "./coefficients.js";
import type { Problem } from "./problem.js";
import { property } from "./walk.js";

/** Whose values a formula reads, as bits. With neither bit it is the same for all particles. */
export const SHARED = 0;
export const OWN = 1;
export const OTHER = 2;

export const particlesRead = property<number>((node, below) => {
  const read = below.reduce((all, one) => all | one, SHARED);
  switch (node.op) {
    case "name":
      return node.name === "t" ? SHARED : OWN;
    case "mean":
      return SHARED;
    case "pairMean":
      return read & OWN;
    case "other":
      return read === SHARED ? SHARED : OTHER;
    default:
      return read;
  }
});

/** Whether the formula has a prime that no mean inside it binds. */
export const hasFreePrime = property<boolean>(
  (node, below) => node.op === "other" || (node.op !== "mean" && node.op !== "pairMean" && below.includes(true)),
);

export const hasMean = property<boolean>(
  (node, below) => node.op === "mean" || node.op === "pairMean" || below.includes(true),
);

/** Whether there is a mean in the dynamics, the flags, the observables, `until`, the control or the guide. */
export function hasInteraction(problem: Problem): boolean {
  const dynamics = problem.states.flatMap(coefficientsOf);
  const flags = problem.flags.flatMap((flag) => [flag.condition, flag.margin, flag.variance]);
  const steering = problem.guide ? [problem.guide] : (problem.control ?? []);
  const stop = problem.until ? [problem.until] : [];
  return [...dynamics, ...flags, problem.observable.formula, ...(problem.further ?? []), ...stop, ...steering].some(
    hasMean,
  );
}
