import { diverged } from "../coefficients.js";
import { allFinite, greatest, shifted } from "../grid.js";
import { checkKeys, checkMemory, checkProblemKeys, GRID_KEYS } from "../checks.js";
import { complete } from "../sliced.js";
import { resolveLevels } from "../time-levels.js";
import type { Status, TimeLevels } from "../types.js";
import { Field } from "./field.js";
import { Lattice } from "./lattice.js";
import { noiseStep } from "./noise-step.js";
import { Surface } from "./surface.js";
import { terminalLevel } from "./terminal.js";
import type { FillCoefficients2d, Grid2d, ScalarCoefficients2d } from "./types.js";

export interface HjbProblem2d {
  /** One grid, or one for each time, to follow the paths that matter. All have the same numbers of nodes. */
  readonly grid: Grid2d | ((t: number) => Grid2d);
  readonly times: TimeLevels;
  readonly coefficients: FillCoefficients2d | ScalarCoefficients2d;
  /** V at the last level: log|G|, with −Infinity where G is zero. */
  readonly logTerminal: (x: number, y: number) => number;
}

export type HjbSolution2d = Status & {
  /** Increasing. After a failure, only the levels that were computed. */
  readonly times: Float64Array;
  readonly grids: readonly Grid2d[];
  /** `logValues[k]` is V(times[k], ·) on `grids[k]`, and is finite. Data that vanish somewhere are slightly blurred. */
  readonly logValues: readonly Float64Array[];
};

/** `solveHjb2d` as a generator that pauses often, for callers that must stay responsive. */
export function* solveHjb2dInSlices(problem: HjbProblem2d): Generator<void, HjbSolution2d> {
  if ("boundary" in problem && problem.boundary !== undefined) {
    throw new TypeError("solveHjb2d takes no boundary: its edges stand for the whole plane. Remove the key.");
  }
  checkProblemKeys(problem, ["logTerminal"]);
  const gridOfTime = problem.grid;
  const gridAt = (t: number): Grid2d => {
    const grid = typeof gridOfTime === "function" ? gridOfTime(t) : gridOfTime;
    checkKeys("grid", grid, ["x", "y", "shear"]);
    for (const axis of ["x", "y"] as const) checkKeys(`grid.${axis}`, grid[axis], GRID_KEYS);
    return grid;
  };
  const given = problem.times;
  const end = given && typeof given === "object" && "end" in given ? given.end : resolveLevels(given).at(-1)!;
  const grids = [gridAt(end)];
  let lattice = new Lattice(grids[0]);
  const { nx, ny } = lattice;
  checkMemory([lattice.nx, lattice.ny], given);
  const times = resolveLevels(given, "end");
  const field = new Field(problem.coefficients, nx * ny);

  const logValues = [yield* terminalLevel(lattice, problem.logTerminal)];
  const finish = (status: Status): HjbSolution2d => {
    const count = logValues.length;
    return { ...status, times: times.slice(-count), grids: grids.reverse(), logValues: logValues.reverse() };
  };
  const offset = greatest(logValues[0]);
  if (offset === -Infinity) {
    const message =
      "logTerminal is -Infinity at every point sampled. Move the grid to where G is not zero, or refine it.";
    return finish({ status: "empty-data", message });
  }

  let values = shifted(logValues[0], -offset);
  /** Solves ∂ₜV + b·∇V = 0 from `to` back to `from`, onto the grid of that time, which it returns. */
  const transport = (from: number, to: number): Grid2d => {
    const [later, surface, grid] = [lattice, new Surface(lattice, values), gridAt(from)];
    lattice = new Lattice(grid);
    if (lattice.nx !== nx || lattice.ny !== ny) {
      throw new RangeError(`The grid at t = ${from} has other numbers of nodes. Keep them at ${nx} × ${ny}.`);
    }
    const [x, y] = field.flow(lattice, from, to);
    values = new Float64Array(nx * ny);
    // The maximum principle.
    for (let n = 0; n < x.length; n++) values[n] = Math.min(surface.at(later.i(x[n]), later.j(x[n], y[n])), 0);
    return grid;
  };

  for (let k = times.length - 2; k >= 0; k--) {
    const [from, to] = [times[k], times[k + 1]];
    const middle = 0.5 * (from + to);
    transport(middle, to);
    yield* noiseStep(lattice, values, field.at(middle, lattice.nodes()), to - from, end - to);
    const grid = transport(from, middle);
    if (!field.isFinite) {
      const message = `A coefficient is NaN or infinite near t = ${middle}. Keep the grid where the model is defined.`;
      return finish({ status: "non-finite-coefficients", message });
    }
    if (!allFinite(values)) return finish(diverged(from));
    grids.push(grid);
    logValues.push(shifted(values, offset));
    yield;
  }
  return finish({ status: "ok" });
}

/**
 * Solves ∂ₜv + b·∇v + ½a:∇²v = 0 backward in time for V = log v, so that V = log E[|G(X(T), Y(T))| given (x, y) at t].
 * Strang's splitting: half a step of the drift's flow, a Gaussian step of the noise, and the other half.
 */
export function solveHjb2d(problem: HjbProblem2d): HjbSolution2d {
  return complete(solveHjb2dInSlices(problem));
}
