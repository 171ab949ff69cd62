import { allFinite, checkFunction, complete, type Sliced } from "../support.js";
import { joined, nextSegment, type Segment } from "./breakpoints.js";
import { DormandPrince, QUARTIC_CENTRES } from "./dormand-prince.js";
import { isTooShort, resolveStepping, type Stepping } from "./input.js";
import { pack, RiccatiSlope, unpack } from "./riccati-slope.js";
import { Trajectory } from "./trajectory.js";
import type { IvpOptions, IvpResult, IvpStatus, RiccatiProblem } from "./types.js";

/** A pole is declared when it is nearer than this share of the way so far. */
const POLE_DISTANCE = 1e-5;

/**
 * Solves −K' = Q + AᵀK + KA + KRK for a symmetric K, forward or backward. The result's `at` gives K, row-major.
 * Bad input throws; a blow-up, like other numerical trouble, returns a status and the solution so far.
 */
export function solveRiccati(problem: RiccatiProblem, options: IvpOptions = {}): IvpResult {
  return complete(solveRiccatiInSlices(problem, options));
}

/** The same as a generator, which pauses before each step and returns the result. */
export function* solveRiccatiInSlices(problem: RiccatiProblem, options: IvpOptions = {}): Sliced<IvpResult> {
  checkFunction("coefficients", problem.coefficients);
  const whole = resolveStepping(problem, options);
  const n = Math.sqrt(problem.initial.length);
  if (!Number.isInteger(n)) {
    throw new RangeError(`initial must be a square matrix, but has ${problem.initial.length} entries.`);
  }
  const solved: IvpResult[] = [];
  for (let segment; (segment = nextSegment(whole, problem.initial, solved));) {
    solved.push(yield* solveSegment(problem, segment, n));
  }
  return joined(solved);
}

function* solveSegment(problem: RiccatiProblem, segment: Segment, n: number): Sliced<IvpResult> {
  const initial = pack(segment.initial, n);
  const slope = new RiccatiSlope(problem.coefficients, n);
  const stepper = new DormandPrince((out, t, k) => slope.evaluate(out, segment.inside(t), k), segment.from, initial);
  const trajectory = new Trajectory(segment.from, initial, QUARTIC_CENTRES);
  const { status, pole } = yield* march(stepper, trajectory, n, segment);
  const packed = new Float64Array(initial.length);
  return {
    ...trajectory.result(status, slope.evaluations, pole),
    at: (t, out = new Float64Array(n * n)) => unpack(out, trajectory.at(t, packed), n),
  };
}

type Ending = { status: IvpStatus; pole?: number };

function* march(stepper: DormandPrince, trajectory: Trajectory, n: number, stepping: Stepping): Sliced<Ending> {
  if (!allFinite(stepper.state) || !allFinite(stepper.slope)) return { status: "non-finite" };
  const { from, to } = stepping;
  const distance = Math.abs(to - from);
  const direction = Math.sign(to - from);
  const diagonal = Int32Array.from({ length: n }, (_, i) => i * n - (i * (i - 1)) / 2);
  const absolute = pack(stepping.absoluteTolerance, n);
  let step = stepping.firstStep;
  let toPole = NaN;
  let rejected = false;
  // Time is counted from the start, where a huge K may need steps below the rounding of t.
  for (let elapsed = 0, steps = 0; elapsed < distance;) {
    if (steps === stepping.maxSteps) return { status: "step-limit" };
    yield;
    step = Math.min(step, stepping.maxStep);
    const last = 1.01 * step >= distance - elapsed;
    if (last) step = distance - elapsed;
    const end = last ? to : from + direction * (elapsed + step);
    stepper.attempt(from + direction * elapsed, direction * step, end);
    const error = errorRatio(stepper, diagonal, absolute, stepping.relativeTolerance);
    if (error <= 1) {
      trajectory.add(end, stepper.accept(direction * step));
      elapsed = last ? distance : elapsed + step;
      steps++;
      const expected = toPole - step;
      toPole = direction * timeToPole(stepper, diagonal);
      const near = toPole > 0 && toPole < Math.min(POLE_DISTANCE * elapsed, 0.5 * (distance - elapsed));
      if (near && Math.abs(toPole - expected) < 0.01 * step)
        return { status: "blow-up", pole: end + direction * toPole };
    }
    step *= error < Infinity ? Math.min(rejected ? 1 : 5, Math.max(0.1, 0.9 * error ** -0.2)) : 0.1;
    rejected = !(error <= 1);
    if (elapsed < distance && isTooShort(step, elapsed, stepping)) {
      if (!(error < Infinity)) return { status: "non-finite" };
      return { status: toPole > 0 && toPole < POLE_DISTANCE * elapsed ? "blow-up" : "stalled" };
    }
  }
  return { status: "ok" };
}

/** The greatest error over its tolerance. Kᵢⱼ counts as at least √|KᵢᵢKⱼⱼ|, which has its units. */
function errorRatio(stepper: DormandPrince, diagonal: Int32Array, absolute: Float64Array, relative: number): number {
  const { state, trial, error } = stepper;
  const sizeOf = (entry: number): number => Math.max(Math.abs(state[entry]), Math.abs(trial[entry]));
  const roots = Float64Array.from(diagonal, (entry) => Math.sqrt(sizeOf(entry)));
  let greatest = 0;
  for (let i = 0, entry = 0; i < roots.length; i++) {
    for (let j = i; j < roots.length; j++, entry++) {
      const allowed = absolute[entry] + relative * Math.max(sizeOf(entry), roots[i] * roots[j]);
      greatest = Math.max(greatest, allowed < Infinity ? Math.abs(error[entry]) / allowed : Infinity);
    }
  }
  return greatest;
}

/** Near a pole at t*, K ≈ C/(t* − t), so K/K' is t* − t. This reads it from the fastest entry of the diagonal. */
function timeToPole({ state, slope }: DormandPrince, diagonal: Int32Array): number {
  const fastest = diagonal.reduce((best, entry) => (Math.abs(slope[entry]) > Math.abs(slope[best]) ? entry : best));
  return state[fastest] / slope[fastest];
}
