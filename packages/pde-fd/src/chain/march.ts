import { greatest } from "../grid.js";
import type { Sliced } from "../sliced.js";
import type { Chain } from "./chain.js";

/** Values this far below the greatest count as 0, before they underflow. */
const SMALLEST = 1e-290;
/** Extrapolation changes a value by at most this factor. More is asked for only where a step resolves nothing. */
const MOST_CORRECTION = 2;

export type Direction = "backward" | "forward";

/** The chains at a time, in the order of their phases. A phase without one keeps its values. */
export type ChainsAt = (t: number) => readonly Chain[];

/** Logs by level, phase and node. */
export type PhaseLevels = readonly (readonly Float64Array[])[];

/** v, or the nodes' masses, in all phases. They share one unit, which follows the greatest of them. */
export class ChainValues {
  private readonly values: Float64Array[];
  private readonly coarse: Float64Array[];
  private logUnit: number;

  constructor(
    logs: readonly Float64Array[],
    private readonly direction: Direction,
  ) {
    this.logUnit = Math.max(greatest(logs.map(greatest)), -Number.MAX_VALUE);
    this.values = logs.map((row) => row.map((log) => Math.exp(log - this.logUnit)));
    this.coarse = logs.map((row) => row.slice());
  }

  /** One step of the implicit Euler method, which empties the phases without a chain. */
  eulerStep(chains: readonly Chain[], dt: number): void {
    this.rescale(chains);
    this.solve(this.values, chains, dt);
    this.values.forEach((row, phase) => chains.some((chain) => chain.phase === phase) || row.fill(0));
  }

  /**
   * A step of second order, by Richardson's extrapolation in logs from one implicit Euler step and its two halves,
   * which keeps the values positive.
   */
  step(halfway: readonly Chain[], chains: readonly Chain[], dt: number): void {
    const { values, coarse } = this;
    this.rescale([...halfway, ...chains]);
    values.forEach((row, phase) => coarse[phase].set(row));
    const before = this.mass(values);
    this.solve(coarse, chains, dt);
    this.solve(values, halfway, dt / 2);
    this.solve(values, chains, dt / 2);
    // The total is extrapolated on its own, so that reflecting ends keep it to rounding and absorbing ones only lose it.
    const after = this.mass(values);
    const mass = Math.min(after * (after / this.mass(coarse)), after > before * (1 + 1e-9) ? Infinity : before);
    for (const { phase } of chains) {
      const [fine, whole] = [values[phase], coarse[phase]];
      for (let i = 0; i < fine.length; i++)
        if (fine[i] > 0) fine[i] *= Math.min(Math.max(fine[i] / whole[i], 1 / MOST_CORRECTION), MOST_CORRECTION);
    }
    if (mass > 0) this.logUnit += Math.log(mass / this.mass(values));
  }

  logs(): Float64Array[] {
    const least = SMALLEST * greatest(this.values.map(greatest));
    return this.values.map((row) => {
      const logs = new Float64Array(row.length);
      for (let i = 0; i < row.length; i++) logs[i] = row[i] < least ? -Infinity : Math.log(row[i]) + this.logUnit;
      return logs;
    });
  }

  /** The sum of the masses, or 0 for v. */
  private mass(values: readonly Float64Array[]): number {
    return this.direction === "forward" ? values.reduce((total, row) => row.reduce((a, b) => a + b, total), 0) : 0;
  }

  private solve(values: readonly Float64Array[], chains: readonly Chain[], dt: number): void {
    if (this.direction === "forward") for (const chain of chains) chain.stepForward(values, dt, this.logUnit);
    else for (let k = chains.length - 1; k >= 0; k--) chains[k].stepBack(values, dt, this.logUnit);
  }

  /** Moves the unit to the greatest of the values, and of those at which the chains will hold their ends. */
  private rescale(chains: readonly Chain[]): void {
    const top = greatest(this.values.map(greatest));
    let logUnit = top > SMALLEST ? this.logUnit + Math.log(top) : -Number.MAX_VALUE;
    for (const { logEnds } of chains) for (const log of logEnds) logUnit = Math.max(logUnit, log ?? -Infinity);
    const factor = top > SMALLEST ? Math.exp(this.logUnit - logUnit) : 0;
    this.logUnit = logUnit;
    for (const row of this.values)
      for (let i = 0; i < row.length; i++) row[i] = row[i] < SMALLEST * top ? 0 : row[i] * factor;
  }
}

/**
 * The logs at each level, in equal steps with the chains of their midpoints. Backward they are of v, to second order.
 * Forward they are of the masses, to first order, and mass that enters a phase without a chain is dropped.
 */
export function* marchChains(
  data: readonly Float64Array[],
  direction: Direction,
  times: readonly number[],
  substeps: number,
  chainsAt: ChainsAt,
): Sliced<PhaseLevels> {
  const state = new ChainValues(data, direction);
  const stops = direction === "forward" ? times : [...times].reverse();
  const levels = [state.logs()];
  for (let level = 1; level < stops.length; level++) {
    const dt = (stops[level] - stops[level - 1]) / substeps;
    for (let step = 0.5; step < substeps; step++) {
      const chains = chainsAt(stops[level - 1] + step * dt);
      if (direction === "forward") state.eulerStep(chains, dt);
      else state.step(chains, chains, -dt);
      if (step % 16 < 1) yield;
    }
    levels.push(state.logs());
  }
  return direction === "forward" ? levels : levels.reverse();
}
