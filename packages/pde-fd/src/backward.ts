import { BandedSystem } from "./banded.js";
import { isBounded, readBoundary } from "./boundary.js";
import { cellAverages, hasCorner } from "./cell-averages.js";
import { coefficientsAt, diverged, evaluate, vectorise, type Interval } from "./coefficients.js";
import { allFinite, atNodes, checkedData, nodesOf, spacingOf } from "./grid.js";
import type { HjbProblem1d } from "./hjb.js";
import { checkProblem1d } from "./checks.js";
import { knotsOf } from "./pieces.js";
import { nextStop, resolveLevels, stepWeights } from "./time-levels.js";
import type { Data1d, Solution1d, Status } from "./types.js";

export interface BackwardProblem1d extends Omit<HjbProblem1d, "logTerminal"> {
  /** v at the last level, of any sign. */
  readonly terminal: Data1d;
}

export type BackwardSolution1d = Solution1d & {
  /** `values[k][i]` is v(times[k], x[i]). */
  readonly values: readonly Float64Array[];
};

interface LinearState {
  readonly time: number;
  readonly lastStep: number;
  readonly values: Float64Array;
  /** The solution one step earlier, grown by the potential over that step. */
  readonly earlier: Float64Array;
}

/**
 * Solves ∂ₜv + b·vₓ + ½a·vₓₓ + c·v = 0 backward in time, so that v = E[G(X(T))·exp(∫c dt) | X(t) = x]:
 * Ben Rached et al. (2024), eq. (36), with a potential. Second order in time, and in space where |b|·dx ≤ a.
 * The error is absolute; `solveHjb1d` is the solver for small values.
 */
export function solveBackward1d(problem: BackwardProblem1d): BackwardSolution1d {
  checkProblem1d(problem, ["terminal", "breakpoints"]);
  const ends = readBoundary(problem.boundary, "linear");
  const { grid, terminal } = problem;
  const x = nodesOf(grid);
  const fill = vectorise(problem.coefficients);
  const at = checkedData("terminal", terminal, grid, "linear");
  const given = atNodes(terminal, at, x);
  const knots = knotsOf(x, problem.breakpoints);
  const averaged = typeof terminal === "function" ? cellAverages(at, x, knots) : given;
  // The data seldom meet a condition at the ends, which makes a corner there.
  const singular = isBounded(ends) || hasCorner(averaged);
  const times = resolveLevels(problem.times, singular ? "end" : undefined);
  const end = times[times.length - 1];

  const values = [given];
  const finish = (status: Status): BackwardSolution1d => {
    return { ...status, x, times: times.slice(-values.length), values: values.reverse() };
  };
  const [system, dx] = [new BandedSystem(grid.nodes), spacingOf(grid)];

  /** One step of BDF2, back to `t`. The potential enters as an integrating factor, so it cannot make the system singular. */
  const step = (state: LinearState, interval: Interval, time: number, t: number): LinearState => {
    const lastStep = time - state.time;
    const { gamma, omega } = stepWeights(lastStep, state.lastStep, Infinity);
    const { drift, diffusion } = coefficientsAt(interval, time);
    const { potential } = coefficientsAt(interval, state.time + 0.5 * lastStep);
    const earlier = new Float64Array(drift.length);
    for (let i = 0; i < drift.length; i++) {
      const growth = Math.exp(potential[i] * lastStep);
      earlier[i] = growth * state.values[i];
      const flow = (0.5 * gamma * drift[i]) / dx;
      // The least added diffusion that keeps central differences monotone.
      const spread = Math.max((0.5 * gamma * diffusion[i]) / (dx * dx), Math.abs(flow));
      const history = earlier[i] + omega * (earlier[i] - growth * state.earlier[i]);
      system.setRow(i, 0, flow - spread, 1 + 2 * spread, -flow - spread, 0, history);
    }
    ends.forEach((end, k) => {
      // Beyond a reflecting end v is its mirror image, and beyond an unbounded one a straight line.
      if (end === "reflecting" || end === "unbounded")
        system.foldGhost(k === 0 ? -1 : 1, end === "reflecting" ? -1 : 1, 0);
      else system.setRow(k * (drift.length - 1), 0, 0, 1, 0, 0, end === "absorbing" ? 0 : end(t));
    });
    const values = new Float64Array(drift.length);
    system.solve(values);
    return { time, lastStep, values, earlier };
  };

  let state: LinearState = { time: 0, lastStep: 0, values: averaged, earlier: averaged };
  let from = evaluate(fill, end, x);
  if ("status" in from) return finish(from);

  for (let k = times.length - 2; k >= 0; k--) {
    const to = evaluate(fill, times[k], x);
    if ("status" in to) return finish(to);
    const interval = { start: state.time, end: end - times[k], from, to };
    while (state.time < interval.end) {
      // The first step is backward Euler, so it is short; BDF2 is stable while steps at most double.
      const longest = state.lastStep > 0 ? 2 * state.lastStep : interval.end / 8;
      const time = nextStop(state.time, interval.end, longest);
      state = step(state, interval, time, times[k] + (interval.end - time));
    }
    if (!allFinite(state.values)) return finish(diverged(times[k]));
    values.push(state.values);
    from = to;
  }
  return finish({ status: "ok" });
}
