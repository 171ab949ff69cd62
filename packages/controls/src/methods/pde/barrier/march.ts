import { greatest } from "../../../math/numbers.js";
import type { Chain } from "./chain.js";

/** Values this far below the greatest count as 0, before they underflow. */
const SMALLEST = 1e-290;
/** Extrapolation changes a value by at most this factor. More is asked for only where a step resolves nothing. */
const MOST_CORRECTION = 2;

/** The chains of the open phases at a time, in the order of their phases. */
export type ChainsAt = (t: number) => readonly Chain[];

/** Logs by level, phase and node. */
export type PhaseLevels = readonly (readonly Float64Array[])[];

/** Values of all phases in one unit, which follows the greatest of them. */
class Scaled {
  readonly values: Float64Array[];
  private logUnit: number;

  constructor(logs: readonly Float64Array[]) {
    this.logUnit = Math.max(greatest(logs.map(greatest)), -Number.MAX_VALUE);
    this.values = logs.map((row) => row.map((log) => Math.exp(log - this.logUnit)));
  }

  rescale(): void {
    const top = greatest(this.values.map(greatest));
    if (!(top > SMALLEST)) return;
    const factor = 1 / top;
    this.logUnit += Math.log(top);
    for (const row of this.values)
      for (let i = 0; i < row.length; i++) row[i] = row[i] > SMALLEST * top ? row[i] * factor : 0;
  }

  logs(): Float64Array[] {
    return this.values.map(({ length }, phase) => {
      const [row, logs] = [this.values[phase], new Float64Array(length)];
      for (let i = 0; i < length; i++) logs[i] = Math.log(row[i]) + this.logUnit;
      return logs;
    });
  }
}

/** log v at each level, from log|G| in each phase. A step and its two halves are extrapolated in logs, to second order. */
export function marchBack(
  logTerminal: readonly Float64Array[],
  times: readonly number[],
  substeps: number,
  chainsAt: ChainsAt,
): PhaseLevels {
  const state = new Scaled(logTerminal);
  const { values } = state;
  const whole = values.map((row) => row.slice());
  const levels = [state.logs()];
  for (let level = times.length - 1; level > 0; level--) {
    const dt = (times[level] - times[level - 1]) / substeps;
    for (let step = 0.5; step < substeps; step++) {
      const chains = [...chainsAt(times[level] - step * dt)].reverse();
      values.forEach((row, phase) => whole[phase].set(row));
      for (const chain of chains) chain.stepBack(whole, dt);
      for (const chain of [...chains, ...chains]) chain.stepBack(values, dt / 2);
      for (const { phase } of chains) {
        const [fine, coarse] = [values[phase], whole[phase]];
        for (let i = 0; i < fine.length; i++)
          if (fine[i] > 0) fine[i] *= Math.min(Math.max(fine[i] / coarse[i], 1 / MOST_CORRECTION), MOST_CORRECTION);
      }
      state.rescale();
    }
    levels.push(state.logs());
  }
  return levels.reverse();
}

/** The log mass of uncontrolled paths at each level, to first order. It is kept for the open phases only. */
export function marchForward(
  logInitial: readonly Float64Array[],
  times: readonly number[],
  substeps: number,
  chainsAt: ChainsAt,
): PhaseLevels {
  const state = new Scaled(logInitial);
  const levels = [state.logs()];
  for (let level = 1; level < times.length; level++) {
    const dt = (times[level] - times[level - 1]) / substeps;
    for (let step = 0.5; step < substeps; step++) {
      const chains = chainsAt(times[level - 1] + step * dt);
      for (const chain of chains) chain.stepForward(state.values, dt);
      state.values.forEach((row, phase) => chains.some((chain) => chain.phase === phase) || row.fill(0));
      state.rescale();
    }
    levels.push(state.logs());
  }
  return levels;
}

/** ∂ log v at the free nodes, from free neighbours only; NaN where there is none. */
export function slopesOf(logs: Float64Array, { leadsTo, phase }: Chain, spacing: number): Float64Array {
  const isFree = (i: number): boolean => leadsTo[i] === phase && logs[i] > -Infinity;
  const slopes = new Float64Array(logs.length).fill(NaN);
  for (let i = 0; i < logs.length; i++) {
    if (!isFree(i)) continue;
    const from = isFree(i - 1) ? i - 1 : i;
    const to = isFree(i + 1) ? i + 1 : i;
    slopes[i] = (logs[to] - logs[from]) / ((to - from) * spacing);
  }
  return slopes;
}
