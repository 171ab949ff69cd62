import { complete, type Sliced } from "../support.js";
import { firstIterate, resolveOptions } from "./input.js";
import { reader, slopeIn, valueIn, type Iterate } from "./iterate.js";
import { Linearization } from "./linearization.js";
import { isIncreasing, redistribute, subdivide } from "./mesh.js";
import { Newton } from "./newton.js";
import { ResidualGauge } from "./residual.js";
import type { BvpOptions, BvpProblem, BvpResult, BvpStatus, Settings } from "./types.js";

/** After this many meshes nodes are only added, so that the search ends. */
const REDISTRIBUTIONS = 12;

const MESSAGES: Record<BvpStatus, string> = {
  ok: "The solution meets the tolerances.",
  "no-convergence":
    "Newton's method did not converge. There may be no solution; if there is one, improve the guess or use continueBvp.",
  "singular-jacobian":
    "The Jacobian is singular. Check that the problem has one solution, and not none or many, or change the guess.",
  "mesh-limit":
    "The tolerance needs more than maxNodes nodes, or nodes closer than rounding allows. " +
    "Raise maxNodes or tolerance, and check that the solution is smooth.",
  "non-finite": "A value or a derivative is NaN or infinite. Start from a guess inside the domain of the equations.",
};

/**
 * Solves a two-point boundary value problem by fourth-order collocation (three-stage Lobatto IIIA), with control of
 * the residual. Bad input throws; numerical trouble returns a status and the last iterate.
 */
export function solveBvp(problem: BvpProblem, options: BvpOptions = {}): BvpResult {
  return complete(solveBvpInSlices(problem, options));
}

/** The same as a generator, which pauses before and within each of Newton's steps and returns the result. */
export function* solveBvpInSlices(problem: BvpProblem, options: BvpOptions = {}): Sliced<BvpResult> {
  const start = firstIterate(problem);
  return (yield* solveFrom(start, resolveOptions(options, start))).result;
}

export interface Solved {
  readonly result: BvpResult;
  /** Of each interval of the last mesh. */
  readonly residuals: Float64Array;
}

export function* solveFrom(first: Iterate, settings: Settings): Sliced<Solved> {
  const { system } = first;
  const linearization = new Linearization(system);
  let start = first;
  let retries = settings.retries;
  for (let meshes = 1; ; meshes++) {
    const newton = new Newton(start, linearization, settings);
    let status: BvpStatus = yield* newton.solve();
    const { iterate } = newton;
    const gauge = new ResidualGauge(iterate, settings.negligible, linearization.termSizes);
    const residuals = gauge.byInterval();
    const residual = residuals.reduce((greatest, value) => Math.max(greatest, value), 0);
    let mesh: Float64Array | undefined;
    if (status === "ok" && settings.adapt && residual > settings.tolerance) {
      mesh = nextMesh(iterate.mesh, residuals, settings, meshes);
      status = residual < Infinity ? "mesh-limit" : "non-finite";
    } else if (status === "ok" && residual === Infinity) {
      status = "non-finite";
    } else if (status === "ok" && settings.adapt && isResonant(iterate, gauge.localErrors(), linearization)) {
      status = "singular-jacobian";
      if (retries-- > 0) mesh = subdivide(iterate.mesh, residuals, 0);
    } else if (status !== "ok" && settings.adapt && residual < Infinity && retries-- > 0) {
      // The equations of a mesh that is too coarse may have no solution.
      mesh = subdivide(iterate.mesh, residuals, settings.tolerance, 2);
      if (mesh.length === iterate.mesh.length) mesh = undefined;
    }
    if (mesh && mesh.length <= settings.maxNodes && isIncreasing(mesh)) {
      start = iterate.movedTo(mesh, residuals);
      continue;
    }

    const spline = { mesh: iterate.mesh.slice(), values: iterate.values, slopes: iterate.slopes };
    const result = {
      status,
      message: status === "ok" && !settings.adapt ? "The equations of the given mesh are solved." : MESSAGES[status],
      mesh: iterate.mesh,
      parameters: iterate.parameters.slice(),
      at: reader(spline, valueIn),
      derivativeAt: reader(spline, slopeIn),
      residual,
      boundaryResidual: linearization.boundaryResidual(iterate),
      iterations: system.iterations,
      factorizations: system.factorizations,
      evaluations: system.evaluations,
      meshes,
    };
    return { result, residuals };
  }
}

/**
 * At a resonance there is no solution, but the mesh detunes the problem and so gives a huge one with a small relative
 * residual. It shows in the estimate of the global error, which is then the solution itself.
 */
function isResonant(iterate: Iterate, localErrors: Float64Array, linearization: Linearization): boolean {
  const { mesh, values, boundary, parameters } = iterate;
  const error = new Float64Array(values.length + parameters.length);
  linearization.correction({ mesh, defects: localErrors, boundary: new Float64Array(boundary.length) }, error);
  let size = 0;
  let difference = 0;
  for (let i = 0; i < values.length; i++) {
    size = Math.max(size, Math.abs(values[i]));
    difference = Math.max(difference, Math.abs(values[i] + error[i]));
  }
  return difference < 0.3 * size;
}

function nextMesh(mesh: Float64Array, residuals: Float64Array, settings: Settings, meshes: number): Float64Array {
  const { tolerance, maxNodes } = settings;
  const split = subdivide(mesh, residuals, tolerance);
  if (meshes > REDISTRIBUTIONS) return split;
  const moved = redistribute(mesh, residuals, tolerance);
  // Moving the nodes disturbs intervals that passed, so a few failures are better split, unless much can be saved.
  const fewFailures = split.length < 1.15 * mesh.length && moved.length > 0.7 * split.length;
  return fewFailures || moved.length > maxNodes ? split : moved;
}
