import { isSource, type End } from "../boundary.js";
import { coefficientsAt, type Interval } from "../coefficients.js";
import { greatest, spacingOf } from "../grid.js";
import type { LogData } from "../log-data.js";
import { projectOnNodes } from "../mass.js";
import { nextStop } from "../time-levels.js";
import type { Grid1d } from "../types.js";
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

/** The solution at one time since the data. Never changed, so a step can be tried and dropped. */
export interface BoundedState {
  readonly time: number;
  /** The chain's logs, by phase. */
  readonly logs: readonly Float64Array[];
  /** log v or log ρ on the grid, in the first phase. */
  readonly values: Float64Array;
  /** The levels so far with a tail that the grid does not resolve. */
  readonly firstOrderSteps: number;
}

/**
 * Marches an equation with boundaries or barriers as a birth–death chain. Beyond an unbounded end the chain goes on
 * for another width of the grid, with the coefficients of that end and the log of the data continued as a line.
 */
export class BoundedMarch {
  private readonly spacing: number;
  /** The place of each of the chain's nodes on the grid, which may lie beyond its ends. */
  private readonly places: Float64Array;
  /** The log of the length, in cells, that an end node stands for in a sum of masses. */
  private readonly logEndWeight: number;

  constructor(
    private readonly grid: Grid1d,
    private readonly phases: readonly LogData[],
    private readonly ends: readonly End[],
    private readonly margins: readonly Margin[],
    private readonly times: Float64Array,
    private readonly direction: Direction,
  ) {
    const [before, after] = ends.map((end) => (end === "unbounded" ? grid.nodes - 1 : 0));
    this.spacing = spacingOf(grid);
    this.places = new Float64Array(before + grid.nodes + after).map((_, i) => i - before);
    this.logEndWeight = direction === "forward" ? -Math.LN2 : 0;
  }

  start(): BoundedState {
    const { grid, places, spacing, ends } = this;
    const last = grid.nodes - 1;
    const logs = this.phases.map((data) => {
      const inside = projectOnNodes(grid, data);
      const row = places.map((i) => {
        const [side, edge] = i <= 0 ? [0, 0] : [1, last];
        if ((i > 0 && i < last) || ends[side] !== "unbounded") return inside[i] + data.offset;
        if (i !== edge) return data.given[edge] + data.edgeSlopes[side] * Math.abs(i - edge) * spacing;
        // The projection onto an end node covers only the inner half of its cell.
        return data.offset + Math.log(0.5 * (Math.exp(inside[i]) + (Math.exp(data.values[i]) || 0)));
      });
      return this.weighEnds(row, 1);
    });
    return { time: 0, logs, values: this.onGrid(logs[0]), firstOrderSteps: 0 };
  }

  /** The state at the end of the interval, or undefined if it leaves the range of floating point. */
  advance(state: BoundedState, interval: Interval): BoundedState | undefined {
    const steps = this.times.length - 1;
    const shortest = (FIRST_STEP * (this.times[steps] - this.times[0])) / steps;
    const marched = new ChainValues(state.logs, this.direction);
    // With a step for each cell, a path that crosses the grid errs no more in time than in space.
    const longest = (interval.end - interval.start) / Math.min(Math.ceil((this.grid.nodes - 1) / steps), MOST_SUBSTEPS);
    if (greatest(interval.to.potential) * longest < -MOST_DECAY) return undefined;
    for (let time = state.time; time < interval.end;) {
      // Second order from a singularity needs each step to be a share of the time since, which falls like 1 / steps.
      const graded = Math.max(Math.min(0.25, 10 / steps) * time, shortest);
      const stop = nextStop(time, interval.end, Math.min(graded, longest));
      const [halfway, chains] = [0.5, 1 - INSIDE].map((share) => this.chainsAt(interval, time + share * (stop - time)));
      marched.step(halfway, chains, stop - time);
      time = stop;
    }
    const logs = marched.logs();
    const values = this.onGrid(logs[0]);
    if (!values.every((log) => log < Infinity)) return undefined;
    return { time: interval.end, logs, values, firstOrderSteps: state.firstOrderSteps + Number(isSteep(values)) };
  }

  private chainsAt(interval: Interval, time: number): Chain[] {
    const { grid, places, spacing, times } = this;
    const t = this.direction === "forward" ? times[0] + time : times[times.length - 1] - time;
    const now = coefficientsAt(interval, time);
    const [drift, diffusion, potential] = [now.drift, now.diffusion, now.potential].map((values) => {
      const extended = new Float64Array(places.length).fill(values[0]).fill(values[grid.nodes - 1], -places[0]);
      extended.set(values, -places[0]);
      return extended;
    });
    const margins = this.margins.map((margin) => places.map((i) => grid.min + i * spacing).map(margin(t)));
    const logEnds = this.ends.map((end) =>
      isSource(end) ? end(t) + this.logEndWeight : end === "absorbing" ? -Infinity : undefined,
    );
    const coefficients = {
      drift,
      diffusion,
      margins,
      logEnds,
      potential: potential.some(Boolean) ? potential : undefined,
    };
    return this.phases.map((_, phase) => new Chain(phase, coefficients, spacing));
  }

  private onGrid(logs: Float64Array): Float64Array {
    return this.weighEnds(logs.slice(), -1).slice(-this.places[0], this.grid.nodes - this.places[0]);
  }

  /** Turns a log density into log masses (sign +1) or back (sign −1), in place. */
  private weighEnds(logs: Float64Array, sign: -1 | 1): Float64Array {
    for (const i of [0, logs.length - 1]) logs[i] += sign * this.logEndWeight;
    return logs;
  }
}

/** Whether a log changes by more than 1 over two cells in a row. Over one, it may do so beside any barrier. */
function isSteep(logs: Float64Array): boolean {
  return logs.some((log, i) =>
    [logs[i - 1], logs[i + 1]].every((other) => Math.abs(other - log) > 1 && other + log > -Infinity),
  );
}
