import { logHeights } from "./posterior.js";
import { clamp, evenlySpaced, greatest, type Range } from "../../../math/numbers.js";
import { type Slice, spacingOf, type Survey } from "./equation.js";

const LEVELS = 11;
const LEVELS_IF_TIME_DEPENDENT = 33;
const LEAST_NODES = 48;
const MOST_NODES = 256;
/** Paths this far below the likeliest, in logs, do not matter. */
const NEGLIGIBLE = 12;
/** A coarse solve misjudges a route's action by up to this share. */
const ACTION_ERROR = 0.03;

/** p·v at one level, in logs. */
export function logOccupation(
  { logDensities, logValues }: Pick<Survey, "logDensities" | "logValues">,
  level: number,
): Float64Array {
  return logDensities[level].map((log, i) => log + logValues[level][i]);
}

export function tolerance(action: number): number {
  return NEGLIGIBLE + ACTION_ERROR * action;
}

/** Levels that crowd at both ends, where the start and the observable are sharp. */
function levelsOf({ model }: Slice): number[] {
  const shares = evenlySpaced({ min: 0, max: 1 }, model.namesTime ? LEVELS_IF_TIME_DEPENDENT : LEVELS);
  return shares.map((share) => model.horizon * share * (0.1 + 0.9 * share * (3 - 2 * share)));
}

/** `diffusion` is a guess of a, which sets the resolution. Returns `undefined` if a solver fails. */
export function survey(slice: Slice, { min, max }: Range, diffusion: number): Survey | undefined {
  const nodes = Math.ceil(
    clamp((2 * (max - min)) / Math.sqrt(diffusion * slice.model.horizon), LEAST_NODES, MOST_NODES),
  );
  const grid = { min, max, nodes };
  const times = levelsOf(slice);
  slice.model.countCoarseCells(nodes * times.length);
  const logValues = slice.backward(grid, times);
  const logDensities = logValues && slice.forward(grid, times);
  if (!logValues || !logDensities) return undefined;

  const spacing = spacingOf(grid);
  const last = times.length - 1;
  const occupations = times.map((_, level) => logOccupation({ logDensities, logValues }, level));
  // A window may lie between the nodes, and the level before then stands in.
  if (greatest(occupations[last]) < greatest(occupations[last - 1]) - NEGLIGIBLE)
    occupations[last] = occupations[last - 1];
  const path = occupations.map((logs) => logs.indexOf(greatest(logs)));
  const final = logDensities[last];
  const action = greatest(final) - final[path[last]];
  const [before, after] = [Math.max(path[last] - 1, 0), Math.min(path[last] + 1, nodes - 1)];

  const start = slice.startDensity(grid, logValues[0]);
  const heights = logHeights(start);
  const leastHeight = greatest(heights) - tolerance(action);
  const points = start.nodes.filter((_, i) => heights[i] > leastHeight).map((r) => slice.startAt(r));
  for (const logs of occupations.slice(1)) {
    const least = greatest(logs) - tolerance(action);
    const matter = [...logs.keys()].filter((i) => logs[i] > least);
    if (matter.length > 0) points.push(min + spacing * matter[0], min + spacing * matter[matter.length - 1]);
  }
  if (points.length === 0) return undefined;

  const local = times.slice(1).map((t, k) => slice.coefficientsAt(t, min + spacing * path[k + 1]));
  const overTime = (values: number[]): number =>
    values.reduce((sum, value, k) => sum + value * (times[k + 1] - times[k]), 0);
  const variance = overTime(local.map(({ diffusion }) => diffusion));
  const blur = slice.leastDiffusion(grid) * times[last];
  return {
    slice,
    grid,
    times,
    logDensities,
    logValues,
    start,
    occupied: { min: Math.min(...points), max: Math.max(...points) },
    end: min + spacing * path[last],
    action,
    steepness: Math.abs(final[after] - final[before]) / ((after - before) * spacing),
    diffusion: variance / times[last],
    travel: overTime(local.map(({ drift }) => Math.abs(drift))) / Math.sqrt(Math.max(variance, blur)),
  };
}
