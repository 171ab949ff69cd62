import { isBounded, isSource, readBoundary, type Boundary1d } from "./boundary.js";
import { boundedMarch, type Margin } from "./chain/bounded.js";
import { diverged, evaluate, vectorise } from "./coefficients.js";
import { nodesOf, shifted } from "./grid.js";
import { checkProblem1d } from "./checks.js";
import { emptyData, readLogData } from "./log-data.js";
import { ageOf, LogMarch, needsGrading, type LogState } from "./log-march.js";
import { complete, type Sliced } from "./sliced.js";
import { resolveLevels } from "./time-levels.js";
import type {
  Advance,
  CoefficientArrays1d,
  Data1d,
  FillCoefficients1d,
  Grid1d,
  ScalarCoefficients1d,
  Solution1d,
  Status,
  TimeLevels,
} from "./types.js";

export interface HjbProblem1d {
  readonly grid: Grid1d;
  readonly times: TimeLevels;
  readonly coefficients: FillCoefficients1d | ScalarCoefficients1d;
  /** V at the last level: log|G|, with −Infinity where G is zero. */
  readonly logTerminal: Data1d;
  /** Where `logTerminal` jumps. Needed only for a window much narrower than a cell. */
  readonly breakpoints?: readonly number[];
  readonly boundary?: Boundary1d;
}

export type HjbSolution1d = Solution1d & {
  /** `logValues[k][i]` is V(times[k], x[i]). Without a boundary it is finite, except in the terminal data. */
  readonly logValues: readonly Float64Array[];
  /** Steps that fell back on the first-order scheme. Many of them mean that the grid is too coarse. */
  readonly firstOrderSteps: number;
};

/**
 * Solves ∂ₜV + b·Vₓ + ½a·(Vₓₓ + Vₓ²) + c = 0 backward in time, so that V = log E[|G(X(T))|·exp(∫c dt) | X(t) = x].
 * This is the log of eq. (36) of Ben Rached et al. (2024), and σ·Vₓ is their control (37).
 * Second order in space and time. An end without a boundary condition stands for an unbounded line.
 */
export function solveHjb1d(problem: HjbProblem1d): HjbSolution1d {
  return complete(solveHjb1dInSlices(problem));
}

/** The same as a generator, which pauses before each level. */
export function solveHjb1dInSlices(problem: HjbProblem1d): Sliced<HjbSolution1d> {
  checkProblem1d(problem, ["logTerminal", "breakpoints"]);
  return solveInLogs(problem, [problem.logTerminal], []);
}

/** V before any barrier is crossed, from the terminal data of each phase. */
export function* solveInLogs(
  problem: Omit<HjbProblem1d, "logTerminal">,
  logTerminals: readonly Data1d[],
  margins: Margin[],
): Sliced<HjbSolution1d> {
  const { grid } = problem;
  const ends = readBoundary(problem.boundary, "log");
  const x = nodesOf(grid);
  let times = resolveLevels(problem.times);
  const fill = vectorise(problem.coefficients);
  const phases = logTerminals.map((terminal) => readLogData("logTerminal", terminal, grid, problem.breakpoints));
  const [data] = phases;
  const end = times[times.length - 1];

  const logValues = [data.given];
  let firstOrderSteps = 0;
  const finish = (status: Status): HjbSolution1d => {
    return { ...status, x, times: times.slice(-logValues.length), logValues: logValues.reverse(), firstOrderSteps };
  };
  if (phases.every(({ pieces }) => pieces?.length === 0) && !ends.some(isSource))
    return finish(emptyData("logTerminal"));

  const first = evaluate(fill, end, x);
  if ("status" in first) return finish(first);
  const hasWalls = isBounded(ends) || margins.length > 0;
  const age = hasWalls ? 0 : ageOf(grid, data, first);
  if (needsGrading(age, times)) times = resolveLevels(problem.times, "end");
  const march = new LogMarch(grid, data, age, times);
  const onWholeLine =
    (before: LogState, from: CoefficientArrays1d): Advance =>
    (to, end) => {
      const state = march.advance(before, { start: before.time, end, from, to });
      return state && { ...state, values: shifted(state.values, data.offset), advance: onWholeLine(state, to) };
    };
  let advance = hasWalls
    ? boundedMarch({ grid, times, ends, margins }, phases, first, "backward")
    : onWholeLine(march.start(first), first);

  for (let k = times.length - 2; k >= 0; k--) {
    yield;
    const coefficients = evaluate(fill, times[k], x);
    if ("status" in coefficients) return finish(coefficients);
    const next = advance(coefficients, end - times[k]);
    if (next === undefined) return finish(diverged(times[k]));
    logValues.push(next.values);
    ({ firstOrderSteps, advance } = next);
  }
  return finish({ status: "ok" });
}
