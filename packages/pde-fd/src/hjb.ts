import { diverged, evaluate, vectorise } from "./coefficients.js";
import { nodesOf, shifted } from "./grid.js";
import { emptyData, readLogData } from "./log-data.js";
import { ageOf, LogMarch, needsGrading } from "./log-march.js";
import { checkMemory } from "./memory.js";
import { resolveLevels } from "./time-levels.js";
import type {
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
}

export type HjbSolution1d = Solution1d & {
  /** `logValues[k][i]` is V(times[k], x[i]). Finite, except in the terminal data. */
  readonly logValues: readonly Float64Array[];
  /** Steps that fell back on the first-order scheme. Many of them mean that the grid is too coarse. */
  readonly firstOrderSteps: number;
};

/**
 * Solves ∂ₜV + b·Vₓ + ½a·(Vₓₓ + Vₓ²) + c = 0 backward in time, so that V = log E[|G(X(T))|·exp(∫c dt) | X(t) = x].
 * This is the log of eq. (36) of Ben Rached et al. (2024), and σ·Vₓ is their control (37).
 * Second order in space and time. The edges stand for an unbounded line.
 */
export function solveHjb1d(problem: HjbProblem1d): HjbSolution1d {
  checkMemory([problem.grid.nodes], problem.times);
  const { grid } = problem;
  const x = nodesOf(grid);
  let times = resolveLevels(problem.times);
  const fill = vectorise(problem.coefficients);
  const data = readLogData("logTerminal", problem.logTerminal, grid, problem.breakpoints);
  const end = times[times.length - 1];

  const logValues = [data.given];
  let firstOrderSteps = 0;
  const finish = (status: Status): HjbSolution1d => {
    return { ...status, x, times: times.slice(-logValues.length), logValues: logValues.reverse(), firstOrderSteps };
  };
  if (data.pieces?.length === 0) return finish(emptyData("logTerminal"));

  let from = evaluate(fill, end, x);
  if ("status" in from) return finish(from);
  const age = ageOf(grid, data, from);
  if (needsGrading(age, times)) times = resolveLevels(problem.times, "end");
  const march = new LogMarch(grid, data, age, times);
  let state = march.start(from);

  for (let k = times.length - 2; k >= 0; k--) {
    const to = evaluate(fill, times[k], x);
    if ("status" in to) return finish(to);
    const next = march.advance(state, { start: state.time, end: end - times[k], from, to });
    if (next === undefined) return finish(diverged(times[k]));
    logValues.push(shifted(next.values, data.offset));
    firstOrderSteps = next.firstOrderSteps;
    state = next;
    from = to;
  }
  return finish({ status: "ok" });
}
