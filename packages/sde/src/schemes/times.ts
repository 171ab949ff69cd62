import { InputError } from "@girsanov/model/formula";

/**
 * A piecewise linear map τ from the part of the steps that are taken to the time. Step k of n starts at τ(k/n), so a
 * grid has all the times of any whose steps divide its own.
 */
export interface TimeMap {
  /** They rise from 0 to 1. */
  readonly parts: readonly number[];
  /** τ at each of them, from 0 to the horizon. */
  readonly times: readonly number[];
}

export function checkTimeMap({ parts, times }: TimeMap, horizon: number): void {
  const rises = (list: readonly number[], last: number): boolean =>
    list[0] === 0 && list.at(-1) === last && list.every((value, i) => i === 0 || value > list[i - 1]);
  if (parts.length !== times.length || !rises(parts, 1) || !rises(times, horizon))
    throw new InputError(
      "the time map does not rise from the start to the horizon",
      `give as many \`parts\`, from 0 to 1, as \`times\`, from 0 to ${horizon}`,
      { key: "timeMap" },
    );
}

/** The times of one grid, which is uniform if it has no map. */
export class TimeGrid {
  constructor(
    private readonly horizon: number,
    readonly steps: number,
    private readonly map?: TimeMap,
  ) {}

  time(step: number): number {
    if (!this.map) return (this.horizon * step) / this.steps;
    const [{ parts, times }, part] = [this.map, step / this.steps];
    if (part >= 1) return this.horizon;
    let [low, high] = [0, parts.length - 1];
    while (high - low > 1) {
      const middle = (low + high) >> 1;
      if (parts[middle] <= part) low = middle;
      else high = middle;
    }
    return times[low] + ((part - parts[low]) / (parts[high] - parts[low])) * (times[high] - times[low]);
  }

  /** The length of the step that starts here. At the horizon it is that of the last. */
  size(step: number): number {
    if (!this.map) return this.horizon / this.steps;
    const from = Math.min(step, this.steps - 1);
    return this.time(from + 1) - this.time(from);
  }
}

/** The `steps + 1` times at which a simulator with these options has its paths. */
export function timesOf(
  horizon: number,
  steps: number,
  { timeMap }: { readonly timeMap?: TimeMap } = {},
): Float64Array {
  const grid = new TimeGrid(horizon, steps, timeMap);
  return Float64Array.from({ length: steps + 1 }, (_, step) => grid.time(step));
}
