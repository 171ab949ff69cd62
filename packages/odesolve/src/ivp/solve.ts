import { allFinite, checkFunction } from "../support.js";
import { joined, nextSegment, type Segment } from "./breakpoints.js";
import { isTooShort, resolveStepping } from "./input.js";
import { Solver } from "./odex.js";
import { Trajectory } from "./trajectory.js";
import type { IvpOptions, IvpProblem, IvpResult, IvpStatus } from "./types.js";

/** With this many columns of extrapolation, odex's dense output has at most the degree that `SAMPLES` determine. */
const COLUMNS = 6;
/** Chebyshev points, in a scattered order, which keeps divided differences accurate. */
const SAMPLES = [0, 13, 6, 9, 3, 11, 2, 7, 5, 12, 1, 8, 4, 10].map((i) => 0.5 - 0.5 * Math.cos((i * Math.PI) / 13));
/** odex does not count the rejections of its last step. These evaluations allow for many hundreds. */
const EVALUATIONS_PER_STEP = 20_000;

/** Thrown through odex to abandon a step, since it would accept NaN. */
class Abandon extends Error {
  constructor(
    readonly status: IvpStatus,
    /** The length of the step up to the trouble. */
    readonly step: number,
  ) {
    super(status);
  }
}

/**
 * Solves a non-stiff initial value problem, forward or backward, by odex's extrapolation of the midpoint rule.
 * Bad input throws; numerical trouble returns a status and the solution so far.
 */
export function solveIvp(problem: IvpProblem, options: IvpOptions = {}): IvpResult {
  checkFunction("equations", problem.equations);
  const whole = resolveStepping(problem, options);
  const solved: IvpResult[] = [];
  for (let segment; (segment = nextSegment(whole, problem.initial, solved));) {
    solved.push(new Integration(problem, segment).run());
  }
  return joined(solved);
}

class Integration {
  private readonly trajectory: Trajectory;
  private readonly argument: Float64Array;
  private readonly slope: Float64Array;
  private state: number[];
  private elapsed = 0;
  private steps = 0;
  private evaluations = 0;
  private evaluationsAtStep = 0;
  /** Whether the component that changed most in the last step grew. */
  private growing = false;

  constructor(
    private readonly problem: IvpProblem,
    private readonly stepping: Segment,
  ) {
    this.state = Array.from(stepping.initial);
    this.trajectory = new Trajectory(stepping.from, Float64Array.from(this.state), SAMPLES.slice(0, -1));
    this.argument = new Float64Array(this.state.length);
    this.slope = new Float64Array(this.state.length);
  }

  run(): IvpResult {
    const { stepping } = this;
    let status: IvpStatus | undefined = this.evaluate(stepping.from, this.state) ? undefined : "non-finite";
    let step = stepping.firstStep;
    while (!status) {
      try {
        status = this.advance(step);
      } catch (error) {
        if (!(error instanceof Abandon)) throw error;
        step = error.step / 4;
        if (isTooShort(step, this.elapsed, stepping)) status = error.status;
      }
    }
    return this.trajectory.result(status === "stalled" && this.growing ? "blow-up" : status, this.evaluations);
  }

  private evaluate(t: number, y: number[]): boolean {
    if (!allFinite(y)) return false;
    this.argument.set(y);
    this.evaluations++;
    this.problem.equations(this.slope.fill(0), this.stepping.inside(t), this.argument);
    return allFinite(this.slope);
  }

  /** Runs odex from the last state. Its time starts at 0 and counts first steps, as it takes none below 1e-4. */
  private advance(firstStep: number): IvpStatus {
    const { stepping, slope, elapsed: start } = this;
    const { from, to } = stepping;
    const remaining = Math.abs(to - from) - start;
    if (remaining <= 0) return "ok";
    const unit = Math.min(firstStep, remaining);
    const end = remaining / unit;
    const direction = Math.sign(to - from);
    // odex stops within ten roundings of its end.
    const isEnd = (s: number): boolean => end - s <= 12 * Number.EPSILON * end;
    const timeAt = (s: number): number => (isEnd(s) ? to : from + direction * (start + unit * s));

    const solver = new Solver(slope.length);
    solver.absoluteTolerance = Array.from(stepping.absoluteTolerance);
    solver.relativeTolerance = stepping.relativeTolerance;
    solver.initialStepSize = 1;
    solver.maxStepSize = stepping.maxStep / unit;
    solver.maxSteps = Infinity;
    solver.maxExtrapolationColumns = COLUMNS;
    solver.denseOutput = true;

    let status: IvpStatus = "stalled";
    let accepted = 0;
    const scaledSlope = (s: number, y: number[]): Float64Array => {
      if (this.evaluations - this.evaluationsAtStep > EVALUATIONS_PER_STEP) throw new Abandon("stalled", 0);
      if (!this.evaluate(timeAt(s), y)) throw new Abandon("non-finite", unit * (s - accepted));
      for (let j = 0; j < slope.length; j++) slope[j] *= direction * unit;
      return slope;
    };
    solver.solve(scaledSlope, 0, this.state, end, (_, before, s, y, dense) => {
      if (!dense) return true;
      const piece = interpolate(y.length, (j, fraction) => dense(j, before + fraction * (s - before)));
      if (!allFinite(piece)) throw new Abandon("non-finite", unit * (s - before));
      this.trajectory.add(timeAt(s), piece);
      this.accept(y, start + unit * s);
      accepted = s;
      if (isEnd(s)) status = "ok";
      else if (this.steps >= stepping.maxSteps) status = "step-limit";
      else return !isTooShort(unit * (s - before), this.elapsed, stepping);
      return false;
    });
    return status;
  }

  private accept(y: number[], elapsed: number): void {
    const change = (j: number): number => Math.abs(y[j] - this.state[j]);
    const fastest = y.reduce((best, _, j) => (change(j) > change(best) ? j : best), 0);
    if (change(fastest) > 0) this.growing = Math.abs(y[fastest]) > Math.abs(this.state[fastest]);
    this.state = y;
    this.elapsed = elapsed;
    this.steps++;
    this.evaluationsAtStep = this.evaluations;
  }
}

/** Copies odex's polynomial for one step, which the next step overwrites, as divided differences. */
function interpolate(n: number, read: (component: number, fraction: number) => number): Float64Array {
  const piece = new Float64Array(SAMPLES.length * n);
  for (let term = 0; term < SAMPLES.length; term++) {
    for (let j = 0; j < n; j++) {
      let value = read(j, SAMPLES[term]);
      for (let lower = 0; lower < term; lower++) {
        value = (value - piece[lower * n + j]) / (SAMPLES[term] - SAMPLES[lower]);
      }
      piece[term * n + j] = value;
    }
  }
  return piece;
}
