import { checkCount, checkFunction, checkPositive, finiteCopy, perComponent, refuseUnknown } from "../support.js";
import { Iterate } from "./iterate.js";
import { isIncreasing } from "./mesh.js";
import { System } from "./system.js";
import type { BvpOptions, BvpProblem, Settings } from "./types.js";

export const BVP_OPTIONS = [
  "tolerance",
  "boundaryTolerance",
  "negligible",
  "maxNodes",
  "maxNewtonIterations",
  "retries",
  "adapt",
] as const;

/** Checks a problem, and samples its guess. A guess that is not finite is left for the solver to report. */
export function firstIterate(problem: BvpProblem): Iterate {
  checkFunction("equations", problem.equations);
  checkFunction("boundary", problem.boundary);
  const mesh = finiteCopy("mesh", problem.mesh);
  if (mesh.length < 2 || !isIncreasing(mesh)) {
    throw new RangeError("mesh must hold at least two points, in strictly increasing order.");
  }
  const { guess, parameters = [] } = problem;
  const guessAt = typeof guess === "function" ? guess : (): ArrayLike<number> => guess;
  const n = guessAt(mesh[0])?.length;
  if (!(n > 0)) throw new TypeError("guess must be an array with a number for each equation, or return one.");
  if (typeof parameters.length !== "number") throw new TypeError("parameters must be an array of numbers.");

  const iterate = new Iterate(new System(problem, n, parameters.length), mesh);
  iterate.parameters.set(parameters);
  mesh.forEach((x, node) => {
    const y = guessAt(x);
    if (y.length !== n) throw new RangeError(`guess has ${n} entries at x = ${mesh[0]}, but ${y.length} at x = ${x}.`);
    for (let j = 0; j < n; j++) iterate.values[node * n + j] = y[j];
  });
  return iterate;
}

export function resolveOptions(options: BvpOptions, { mesh, system }: Iterate): Settings {
  refuseUnknown(options, BVP_OPTIONS);
  const tolerance = checkPositive("tolerance", options.tolerance ?? 1e-6);
  return {
    tolerance,
    boundaryTolerance: checkPositive("boundaryTolerance", options.boundaryTolerance ?? tolerance),
    negligible: perComponent("negligible", options.negligible ?? 1e-8, system.n),
    maxNodes: checkCount("maxNodes", options.maxNodes ?? Math.max(10_000, mesh.length), mesh.length),
    maxNewtonIterations: checkCount("maxNewtonIterations", options.maxNewtonIterations ?? 40, 1),
    retries: checkCount("retries", options.retries ?? 2, 0),
    adapt: options.adapt ?? true,
  };
}
