import { checkCount, checkFunction, checkPositive, complete, copyOf, refuseUnknown, type Sliced } from "../support.js";
import type { MinimumOptions, MinimumProblem, MinimumResult, NonlinearStatus } from "./types.js";
import { addScaled, dot, norm } from "./vectors.js";

const MEMORY = 12;
const MOST_BACKTRACKS = 30;
/** Armijo's condition: a step must gain this part of what its slope promises. */
const SUFFICIENT_DECREASE = 1e-4;
/** The iterations over which `leastDecrease` is measured. */
const STALL_ITERATIONS = 8;

const MESSAGES: Record<NonlinearStatus, string> = {
  ok: "The gradient meets the tolerance.",
  stalled: "The value no longer falls. Check the gradient; at a kink or at the limit of rounding, raise tolerance.",
  "iteration-limit": "maxIterations steps did not reach the tolerance. Raise it, and check that there is a minimum.",
  "non-finite": "The value or the gradient is NaN or infinite. Start inside the function's domain.",
};

/** A step s, the change y of the gradient over it, and s·y. */
interface Secant {
  readonly s: Float64Array;
  readonly y: Float64Array;
  readonly sy: number;
}

/**
 * Finds a local minimum by limited-memory BFGS (Nocedal, 1980), with a backtracking line search in which a value that is
 * not finite counts as too high. Bad input throws; numerical trouble returns a status and the lowest point so far.
 */
export function findMinimum(problem: MinimumProblem, options: MinimumOptions = {}): MinimumResult {
  return complete(findMinimumInSlices(problem, options));
}

/** The same as a generator, which pauses before each step and returns the result. */
export function* findMinimumInSlices(problem: MinimumProblem, options: MinimumOptions = {}): Sliced<MinimumResult> {
  checkFunction("value", problem.value);
  checkFunction("gradient", problem.gradient);
  refuseUnknown(options, ["tolerance", "maxIterations", "leastDecrease", "curvature"]);
  const tolerance = checkPositive("tolerance", options.tolerance ?? 1e-6);
  const maxIterations = checkCount("maxIterations", options.maxIterations ?? 1000, 1);
  const leastDecrease = checkPositive("leastDecrease", options.leastDecrease ?? Number.MIN_VALUE);
  let curvature = checkPositive("curvature", options.curvature ?? 1);

  let x = copyOf("guess", problem.guess);
  let [value, evaluations] = [problem.value(x), 1];
  let gradient = new Float64Array(x.length);
  if (Number.isFinite(value)) problem.gradient(gradient, x);
  const secants: Secant[] = [];
  const earlier: number[] = [];
  const result = (status: NonlinearStatus): MinimumResult => {
    return { status, message: MESSAGES[status], x, value, gradient, iterations: earlier.length, evaluations };
  };
  for (;;) {
    if (!Number.isFinite(value + norm(gradient))) return result("non-finite");
    if (norm(gradient) <= tolerance) return result("ok");
    if (earlier.length === maxIterations) return result("iteration-limit");
    if (earlier[earlier.length - STALL_ITERATIONS] - value < leastDecrease) return result("stalled");
    yield;
    earlier.push(value);
    const direction = quasiNewtonStep(gradient, secants, curvature);
    const slope = dot(gradient, direction);
    // A long leap could pass the nearest minimum, or land where the function is not defined.
    let length = Math.min(1, (1 + norm(x) / 2) / norm(direction));
    const [from, before] = [x, gradient];
    for (let tries = 0; x === from; tries++) {
      if (tries === MOST_BACKTRACKS) return result("stalled");
      const trial = addScaled(from.slice(), length, direction);
      const atTrial = problem.value(trial);
      evaluations++;
      // The minimum of the parabola through what is known, as a part of this length.
      const part = (-0.5 * length * slope) / (atTrial - value - length * slope);
      if (atTrial <= value + SUFFICIENT_DECREASE * length * slope && atTrial > -Infinity) [x, value] = [trial, atTrial];
      else length *= part > 0.1 ? Math.min(part, 0.5) : 0.1;
    }
    problem.gradient((gradient = new Float64Array(x.length)), x);
    const [s, y] = [addScaled(x.slice(), -1, from), addScaled(gradient.slice(), -1, before)];
    const sy = dot(s, y);
    if (sy > 0) secants.unshift({ s, y, sy });
    secants.splice(MEMORY);
    // Where the function is concave no secant is kept, and a lower curvature lengthens the steps instead.
    if (options.curvature === undefined) curvature = sy > 0 ? dot(y, y) / sy : curvature / 4;
  }
}

/** −H·gradient by the two-loop recursion, where H is I/curvature updated by the secants, which come latest first. */
function quasiNewtonStep(gradient: Float64Array, secants: readonly Secant[], curvature: number): Float64Array {
  const step: Float64Array = gradient.map((slope) => -slope);
  const parts = secants.map(({ s, y, sy }) => {
    const part = dot(s, step) / sy;
    addScaled(step, -part, y);
    return part;
  });
  for (let i = 0; i < step.length; i++) step[i] /= curvature;
  return secants.reduceRight((sum, { s, y, sy }, i) => addScaled(sum, parts[i] - dot(y, sum) / sy, s), step);
}
