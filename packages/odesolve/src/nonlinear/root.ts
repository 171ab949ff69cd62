import { checkCount, checkFunction, checkPositive, complete, copyOf, refuseUnknown, type Sliced } from "../support.js";
import { gmres } from "./gmres.js";
import type { NonlinearStatus, RootOptions, RootProblem, RootResult } from "./types.js";
import { addScaled, norm } from "./vectors.js";

/** The part of the residual that a linear solve may leave. */
const FORCING = 0.01;
const MOST_BACKTRACKS = 8;
/** A step is slow if it leaves more than this part of the residual. */
const SLOW = 0.7;

const MESSAGES: Record<NonlinearStatus, string> = {
  ok: "The residual meets the tolerance.",
  stalled: "The residual no longer falls. There may be no root nearby; improve the guess, or raise maxDirections.",
  "iteration-limit":
    "maxIterations steps did not reach the tolerance. Raise it or maxDirections, or improve the guess.",
  "non-finite": "The equations are NaN or infinite at the guess. Start inside their domain.",
};

/**
 * Solves F(x) = 0 by Newton's method without a Jacobian: GMRES solves for each step, with J·v ≈ (F(x + h·v) − F(x))/h,
 * and the step is shortened until |F| falls. If the status is `ok`, the last call of `equations` was at the root.
 * Bad input throws; numerical trouble returns a status and the best point so far.
 */
export function findRoot(problem: RootProblem, options: RootOptions = {}): RootResult {
  return complete(findRootInSlices(problem, options));
}

/** The same as a generator, which pauses after each of GMRES's products and returns the result. */
export function* findRootInSlices(problem: RootProblem, options: RootOptions = {}): Sliced<RootResult> {
  checkFunction("equations", problem.equations);
  refuseUnknown(options, ["tolerance", "maxIterations", "maxSlowSteps", "maxDirections", "maxStep", "differenceStep"]);
  const tolerance = checkPositive("tolerance", options.tolerance ?? 1e-8);
  const maxIterations = checkCount("maxIterations", options.maxIterations ?? 100, 1);
  const maxSlowSteps = checkCount("maxSlowSteps", options.maxSlowSteps ?? maxIterations, 1);
  const maxDirections = checkCount("maxDirections", options.maxDirections ?? 50, 1);
  const maxStep = checkPositive("maxStep", options.maxStep ?? Number.MAX_VALUE);
  let [iterations, evaluations, slowSteps] = [0, 0, 0];
  const evaluate = (at: Float64Array): Float64Array => {
    const out = new Float64Array(at.length);
    evaluations++;
    problem.equations(out, at);
    return out;
  };

  let x = copyOf("guess", problem.guess);
  checkPositive("differenceStep", options.differenceStep ?? 1);
  let f = evaluate(x);
  const result = (status: NonlinearStatus): RootResult => {
    return { status, message: MESSAGES[status], x, residual: norm(f), iterations, evaluations };
  };
  for (; ; iterations++) {
    const size = norm(f);
    if (!Number.isFinite(size)) return result("non-finite");
    if (size < tolerance) return result("ok");
    if (iterations === maxIterations) return result("iteration-limit");
    if (slowSteps === maxSlowSteps) return result("stalled");
    const h = options.differenceStep ?? Math.sqrt(Number.EPSILON) * (1 + norm(x));
    const times = (v: Float64Array): Float64Array =>
      evaluate(addScaled(x.slice(), h, v)).map((value, i) => (value - f[i]) / h);
    const downhill = f.map((value) => -value);
    const step = yield* gmres(times, downhill, FORCING, maxDirections);
    for (let tries = 0, length = Math.min(1, maxStep / norm(step)); !(norm(f) < size); tries++, length /= 3) {
      if (tries === MOST_BACKTRACKS) return result("stalled");
      const trial = addScaled(x.slice(), length, step);
      const atTrial = evaluate(trial);
      if (norm(atTrial) < size) [x, f] = [trial, atTrial];
    }
    if (norm(f) > SLOW * size) slowSteps++;
  }
}
