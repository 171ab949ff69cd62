import type { Sliced } from "@girsanov/sde";
import { greatest, hull, type Range } from "../../../math/numbers.js";
import { type Slice, spacingOf, type Survey } from "./equation.js";
import { survey, tolerance } from "./coarse.js";

const MOST_WIDENINGS = 24;
const MOST_ZOOMS = 6;
/** The domain is surveyed again if the paths use less than this share of it. */
const ZOOM_BELOW = 0.35;

type Side = -1 | 1;

/** The range that the paths use, with a margin. */
export function domainOf({ occupied, grid }: Survey): Range {
  const margin = 1.5 * spacingOf(grid) + 0.03 * (occupied.max - occupied.min);
  return { min: occupied.min - margin, max: occupied.max + margin };
}

export function widened({ min, max }: Range, below: number, above: number): Range {
  return { min: min - below, max: max + above };
}

export function isUsable({ min, max }: Range): boolean {
  return max - min < 1e150 && max - min > 1e-8 * Math.max(-min, max);
}

/** The starts, and as far as the noise or else the drift would carry them. */
export function firstGuess(slice: Slice): Range | undefined {
  const starts = [-5.5, -2, 0, 2, 5.5].map((r) => slice.startAt(r)).filter(Number.isFinite);
  if (starts.length === 0) return undefined;
  const range = { min: Math.min(...starts), max: Math.max(...starts) };
  const { horizon } = slice.model;
  const local = [0, 0.37, 1].map((share) => slice.coefficientsAt(share * horizon, starts[starts.length >> 1]));
  const noise = 6 * Math.sqrt(horizon * greatest(local.map(({ diffusion }) => diffusion)));
  const transport = horizon * greatest(local.map(({ drift }) => Math.abs(drift)));
  const size = Math.max(-range.min, range.max);
  const margin = Math.max(noise, 0.05 * (range.max - range.min), 0.02 * transport, 1e-7 * size) || 1;
  return widened(range, margin, margin);
}

/** The range, extended to the nearest point at which G is not zero. */
function reachingSupport(slice: Slice, range: Range): Range | undefined {
  if (slice.terminal.ceiling(range) > -Infinity) return range;
  const [below, above] = ([-1, 1] as const).map(
    (side) => slice.terminal.beyond(range, side).find(({ log }) => log > -Infinity)?.distance ?? Infinity,
  );
  const distance = Math.min(below, above);
  if (distance === Infinity) return undefined;
  const extra = distance + 0.25 * (range.max - range.min + distance);
  return below < above ? widened(range, extra, 0) : widened(range, 0, extra);
}

/** How much further the domain must go on one side because the paths that matter touch that edge. */
export function crowding({ grid, occupied }: Survey, side: Side): number {
  const gap = side < 0 ? occupied.min - grid.min : grid.max - occupied.max;
  return gap < 0.9 * spacingOf(grid) ? 0.5 * (grid.max - grid.min) : 0;
}

/** How much further it must go because G beyond the edge, times the chance of getting there, could matter. */
function attraction(found: Survey, side: Side): number {
  const { grid, logDensities, slice } = found;
  const width = grid.max - grid.min;
  const spacing = spacingOf(grid);
  const edge = side < 0 ? 0 : grid.nodes - 1;
  const final = logDensities[logDensities.length - 1];
  const logReach = greatest(logDensities.map((logs) => logs[edge])) + Math.log(4 * spacing);
  const decay = Math.max((final[edge - side] - final[edge]) / spacing, 0);
  const least = found.start.logMean - tolerance(found.action) - logReach;

  const sightings = slice.terminal.beyond(grid, side);
  const target = sightings.find(({ distance, log }, i) => {
    if (i === 0) return false;
    // The density may rise again behind a barrier, so a new piece or peak of G gets no discount for its distance.
    const before = sightings[i - 1].log;
    const isNew = before === -Infinity || (log > before && log >= sightings[i + 1]?.log);
    return log - (isNew ? 0 : decay * distance * (1 + distance / width)) > least;
  });
  return target ? Math.min(target.distance + 0.4 * width, 1.5 * width) : 0;
}

/** Widens a domain until nothing outside can matter, and then shrinks it onto the paths. */
export function* explore(slice: Slice, near?: Survey): Sliced<Survey | undefined> {
  const guess = firstGuess(slice);
  if (!guess || !isUsable(guess)) return undefined;
  const borrowed = near && domainOf(near);
  const slack = borrowed ? 0.15 * (borrowed.max - borrowed.min) : 0;
  let range = reachingSupport(slice, borrowed ? hull([guess, widened(borrowed, slack, slack)]) : guess);
  let found: Survey | undefined;
  let zooms = 0;
  for (let round = 0; round < MOST_WIDENINGS + MOST_ZOOMS && range && isUsable(range); round++) {
    const diffusion = (found ?? near)?.diffusion ?? slice.coefficientsAt(0, slice.startAt(0)).diffusion;
    const next = survey(slice, range, diffusion);
    yield;
    if (!next) break;
    found = next;
    const [below, above] = ([-1, 1] as const).map((side) =>
      Math.max(crowding(next, side), zooms === 0 ? attraction(next, side) : 0),
    );
    const used = domainOf(next);
    const width = used.max - used.min;
    if (below + above > 0) range = widened(range, below, above);
    else if (width > ZOOM_BELOW * (range.max - range.min) || zooms++ === MOST_ZOOMS) break;
    else range = widened(used, 0.2 * width, 0.2 * width);
  }
  return found;
}
