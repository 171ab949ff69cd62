import { isSource, type End } from "../boundary.js";
import { coefficientsAt, type Interval } from "../coefficients.js";
import { greatest, spacingOf } from "../grid.js";
import type { LogData } from "../log-data.js";
import { projectOnNodes } from "../mass.js";
import { nextStop } from "../time-levels.js";
import type { Advance, CoefficientArrays1d, Grid1d } from "../types.js";
import { Chain } from "./chain.js";
import { ChainValues, type Direction } from "./march.js";

/** The first step, as a share of an equal one. */
const FIRST_STEP = 1e-2;
const MOST_SUBSTEPS = 8;
/** A potential that lowers the log by more than this in one step would make all values underflow. */
const MOST_DECAY = 300;
/** A step's coefficients are read this share of it before its end, so a barrier that opens there is not yet open. */
const INSIDE = 1e-9;

/** At a time, a function of x that is positive beyond a barrier and crosses 0 on it. */
export type Margin = (t: number) => (x: number) => number;

/**
 * Marches an equation with boundaries or barriers as a birth–death chain. Beyond an unbounded end the chain goes on
 * for another width of the grid, with the coefficients of that end and the log of the data continued as a line.
 */
export function boundedMarch(
  { grid, times, ends, margins }: { grid: Grid1d; times: Float64Array; ends: readonly End[]; margins: Margin[] },
  phases: readonly LogData[],
  first: CoefficientArrays1d,
  direction: Direction,
): Advance {
  const [spacing, last, steps] = [spacingOf(grid), grid.nodes - 1, times.length - 1];
  const [before, after] = ends.map((end) => (end === "unbounded" ? last : 0));
  /** The place of each of the chain's nodes on the grid, which may lie beyond its ends. */
  const places = new Float64Array(before + grid.nodes + after).map((_, i) => i - before);
  /** Forward, the chain holds masses, and an end node stands for half a cell. */
  const logCell = (n: number): number => (direction === "forward" && n % (places.length - 1) === 0 ? -Math.LN2 : 0);

  const logsOf = (data: LogData): Float64Array => {
    const inside = projectOnNodes(grid, data);
    const logs = places.map((i) => {
      const [side, edge] = i <= 0 ? [0, 0] : [1, last];
      if ((i > 0 && i < last) || ends[side] !== "unbounded") return inside[i] + data.offset;
      if (i !== edge) return data.given[edge] + data.edgeSlopes[side] * Math.abs(i - edge) * spacing;
      // The projection onto an end node covers only the inner half of its cell.
      return data.offset + Math.log(0.5 * (Math.exp(inside[i]) + (Math.exp(data.values[i]) || 0)));
    });
    return logs.map((log, n) => log + logCell(n));
  };

  const chainsAt = (interval: Interval, time: number): Chain[] => {
    const t = direction === "forward" ? times[0] + time : times[steps] - time;
    const now = coefficientsAt(interval, time);
    const [drift, diffusion, potential] = [now.drift, now.diffusion, now.potential].map((values) => {
      const extended = new Float64Array(places.length).fill(values[0]).fill(values[last], before);
      extended.set(values, before);
      return extended;
    });
    const beyond = margins.map((margin) => places.map((i) => grid.min + i * spacing).map(margin(t)));
    const held = ends.map((end) => (isSource(end) ? end(t) + logCell(0) : end === "absorbing" ? -Infinity : undefined));
    const coefficients = { drift, diffusion, potential, margins: beyond, logEnds: held };
    return phases.map((_, phase) => new Chain(phase, coefficients, spacing));
  };

  const shortest = (FIRST_STEP * (times[steps] - times[0])) / steps;
  const onwards =
    (logs: Float64Array[], from: CoefficientArrays1d, start: number, steepLevels: number): Advance =>
    (to, end) => {
      // With a step for each cell, a path that crosses the grid errs no more in time than in space.
      const longest = (end - start) / Math.min(Math.ceil(last / steps), MOST_SUBSTEPS);
      if (greatest(to.potential) * longest < -MOST_DECAY) return undefined;
      const [marched, interval] = [new ChainValues(logs, direction), { start, end, from, to }];
      for (let time = start; time < end;) {
        // Second order from a singularity needs each step to be a share of the time since, which falls like 1 / steps.
        const graded = Math.max(Math.min(0.25, 10 / steps) * time, shortest);
        const stop = nextStop(time, end, Math.min(graded, longest));
        const [halfway, chains] = [0.5, 1 - INSIDE].map((share) => chainsAt(interval, time + share * (stop - time)));
        marched.step(halfway, chains, stop - time);
        time = stop;
      }
      const next = marched.logs();
      const values = next[0].map((log, n) => log - logCell(n)).slice(before, before + grid.nodes);
      if (!values.every((log) => log < Infinity)) return undefined;
      const firstOrderSteps = steepLevels + Number(isSteep(values));
      return { values, firstOrderSteps, advance: onwards(next, to, end, firstOrderSteps) };
    };
  return onwards(phases.map(logsOf), first, 0, 0);
}

/** Whether a log changes by more than 1 over two cells in a row. Over one, it may do so beside any barrier. */
function isSteep(logs: Float64Array): boolean {
  return logs.some((log, i) =>
    [logs[i - 1], logs[i + 1]].every((other) => Math.abs(other - log) > 1 && other + log > -Infinity),
  );
}
