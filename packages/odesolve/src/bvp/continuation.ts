import { checkCount, checkFinite, checkFunction, checkPositive, refuseUnknown, complete } from "../support.js";
import { BVP_OPTIONS, firstIterate, resolveOptions } from "./input.js";
import { isIncreasing, redistribute } from "./mesh.js";
import { solveFrom, type Solved } from "./solve.js";
import type { BvpOptions, BvpProblem, BvpResult } from "./types.js";

export interface ContinuationOptions extends BvpOptions {
  /** A value at which the problem's own guess is good enough. */
  readonly from: number;
  readonly to: number;
  /** Default: a tenth of the way. */
  readonly firstStep?: number;
  /** Default: 1e-4 of the way. */
  readonly minStep?: number;
  /** Default: the whole way. Lower it where a long step could land on another branch. */
  readonly maxStep?: number;
  /** Steps tried, with those that fail. Default 200. */
  readonly maxSteps?: number;
  /** Takes the place of `tolerance` before `to`. Default 1e-3, or `tolerance` if that is more. */
  readonly pathTolerance?: number;
  /** Receives each solution on the way, with the first and the last. */
  readonly onStep?: (value: number, solution: BvpResult) => void;
}

export type ContinuationStatus = "ok" | "no-start" | "stalled" | "step-limit";

export interface ContinuationResult {
  readonly status: ContinuationStatus;
  readonly message: string;
  /** The last value solved for, or `from` if there is none. */
  readonly value: number;
  /** The solution at `value`; after `no-start`, the last iterate there. */
  readonly solution: BvpResult;
  readonly steps: number;
  readonly rejectedSteps: number;
}

interface Point extends Solved {
  readonly value: number;
}

const OWN_OPTIONS = ["from", "to", "firstStep", "minStep", "maxStep", "maxSteps", "pathTolerance", "onStep"];
/** From a predicted guess, a solve that needs more than this is better tried again with a shorter step. */
const CORRECTOR = { maxNewtonIterations: 15, retries: 0 };

/**
 * Follows the solution of `family(value)` from one value to another, with a secant predictor and adaptive steps.
 * Only the first problem's guess and mesh are used; the later ones give just the ends of their interval, which may move.
 */
export function continueBvp(family: (value: number) => BvpProblem, options: ContinuationOptions): ContinuationResult {
  checkFunction("family", family);
  refuseUnknown(options, [...OWN_OPTIONS, ...BVP_OPTIONS]);
  const { from, to, firstStep, minStep, maxStep, maxSteps = 200, pathTolerance, onStep, ...final } = options;
  const distance = Math.abs(checkFinite("to", to) - checkFinite("from", from)) || 1;
  const shortest = checkPositive("minStep", minStep ?? 1e-4 * distance);
  const longest = checkPositive("maxStep", maxStep ?? distance);
  let step = checkPositive("firstStep", firstStep ?? 0.1 * distance);
  checkCount("maxSteps", maxSteps, 1);
  const loose = checkPositive("pathTolerance", pathTolerance ?? Math.max(1e-3, final.tolerance ?? 0));

  const solveAt = (value: number, problem: BvpProblem, defaults: BvpOptions): Point => {
    const start = firstIterate(problem);
    const settings = resolveOptions({ ...defaults, ...final }, start);
    const solved = complete(solveFrom(start, value === to ? settings : { ...settings, tolerance: loose }));
    if (solved.result.status === "ok") onStep?.(value, solved.result);
    return { value, ...solved };
  };

  let current = solveAt(from, family(from), {});
  let previous: Point | undefined;
  let steps = 0;
  let rejectedSteps = 0;
  let mayGrow = true;
  const finish = (status: ContinuationStatus, message: string): ContinuationResult => {
    return { status, message, value: current.value, solution: current.result, steps, rejectedSteps };
  };
  if (current.result.status !== "ok") return finish("no-start", `At ${from}: ${current.result.message}`);

  while (current.value !== to) {
    if (steps + rejectedSteps === maxSteps) {
      return finish("step-limit", `${maxSteps} steps reached ${current.value}, short of ${to}. Raise maxSteps.`);
    }
    const remaining = Math.abs(to - current.value);
    step = Math.min(step, longest, remaining);
    const value = step > (1 - 1e-9) * remaining ? to : current.value + Math.sign(to - from) * step;
    const mesh = final.adapt === false ? current.result.mesh : thinned(current, loose);
    const next = solveAt(value, predict(family(value), value, mesh, current, previous), CORRECTOR);
    if (next.result.status === "ok") {
      [previous, current] = [current, next];
      steps++;
      // One factorisation for each mesh is the least that a solve can take.
      if (mayGrow && next.result.factorizations <= next.result.meshes + 2) step *= 2;
      mayGrow = true;
    } else {
      rejectedSteps++;
      step /= 3;
      mayGrow = false;
      if (step < shortest) {
        const cause = `No step succeeds beyond ${current.value}, where the branch may turn back or end.`;
        return finish("stalled", `${cause} At ${value}: ${next.result.message}`);
      }
    }
  }
  return finish("ok", `The solution was followed to ${to}.`);
}

/** A solve keeps a mesh that is finer than it needs, so a path towards easier problems must drop nodes itself. */
function thinned({ result: { mesh }, residuals }: Point, tolerance: number): Float64Array {
  const lean = redistribute(mesh, residuals, tolerance);
  return lean.length > 10 && lean.length < 0.6 * mesh.length && isIncreasing(lean) ? lean : mesh;
}

/** The problem with a guess on the line through the last two solutions, each stretched to its interval. */
function predict(problem: BvpProblem, value: number, mesh: Float64Array, current: Point, previous?: Point): BvpProblem {
  const weight = previous ? (value - current.value) / (current.value - previous.value) : 0;
  const extrapolate = (read: (solution: BvpResult) => Float64Array): Float64Array => {
    const now = read(current.result);
    const before = previous ? read(previous.result) : now;
    return now.map((entry, j) => entry + weight * (entry - before[j]));
  };
  return {
    ...problem,
    mesh: mesh.map((x) => stretch(x, mesh, problem.mesh)),
    guess: (x) => extrapolate((solution) => solution.at(stretch(x, problem.mesh, solution.mesh))),
    parameters: extrapolate((solution) => solution.parameters),
  };
}

/** Maps the span of one mesh onto that of another, and the ends exactly. */
function stretch(x: number, from: ArrayLike<number>, to: ArrayLike<number>): number {
  const [a, b, c, d] = [from[0], from[from.length - 1], to[0], to[to.length - 1]];
  if (a === c && b === d) return x;
  const fraction = (x - a) / (b - a);
  return (1 - fraction) * c + fraction * d;
}
