import type { Sliced } from "@girsanov/sde";
import { greatest, hull, type Range } from "../../../math/numbers.js";
import { solveCoarsely, tolerance } from "./coarse.js";
import { type CoarseSolution, type DomainSearch, type Equation, spacingOf } from "./equation.js";

const MOST_ROUNDS = 29;
const MOST_SHRINKINGS = 6;

type Side = -1 | 1;

/** The range that the paths use, with a margin. */
export function domainOf({ occupied, grid }: CoarseSolution): Range {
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
export function firstGuess(equation: Equation): Range | undefined {
  const starts = [-5.5, -2, 0, 2, 5.5].map((r) => equation.startAt(r)).filter(Number.isFinite);
  if (starts.length === 0) return undefined;
  const range = { min: Math.min(...starts), max: Math.max(...starts) };
  const { horizon } = equation.model;
  const local = [0, 0.37, 1].map((share) => equation.coefficientsAt(share * horizon, starts[starts.length >> 1]));
  const noise = 6 * Math.sqrt(horizon * greatest(local.map(({ diffusion }) => diffusion)));
  const transport = horizon * greatest(local.map(({ drift }) => Math.abs(drift)));
  const size = Math.max(-range.min, range.max);
  const margin = Math.max(noise, 0.05 * (range.max - range.min), 0.02 * transport, 1e-7 * size) || 1;
  return widened(range, margin, margin);
}

/** The range, extended to the nearest point at which G is not zero. */
function reachingSupport(equation: Equation, range: Range): Range | undefined {
  if (equation.terminal.greatestLog(range) > -Infinity) return range;
  const [below, above] = ([-1, 1] as const).map(
    (side) => equation.terminal.beyond(range, side).find(({ log }) => log > -Infinity)?.distance ?? Infinity,
  );
  const distance = Math.min(below, above);
  if (distance === Infinity) return undefined;
  const extra = distance + 0.25 * (range.max - range.min + distance);
  return below < above ? widened(range, extra, 0) : widened(range, 0, extra);
}

/** How much further the domain must go on one side because the paths that matter touch that edge. */
export function extensionForPaths({ grid, occupied }: CoarseSolution, side: Side): number {
  const gap = side < 0 ? occupied.min - grid.min : grid.max - occupied.max;
  return gap < 0.9 * spacingOf(grid) ? 0.5 * (grid.max - grid.min) : 0;
}

/** How much further it must go because G beyond the edge, times the chance of getting there, could matter. */
function extensionForData(found: CoarseSolution, side: Side): number {
  const { grid, logDensities, equation } = found;
  const width = grid.max - grid.min;
  const spacing = spacingOf(grid);
  const edge = side < 0 ? 0 : grid.nodes - 1;
  const final = logDensities[logDensities.length - 1];
  const logReach = greatest(logDensities.map((logs) => logs[edge])) + Math.log(4 * spacing);
  const decay = Math.max((final[edge - side] - final[edge]) / spacing, 0);
  const least = found.start.logMean - tolerance(found.action) - logReach;

  const samples = equation.terminal.beyond(grid, side);
  const target = samples.find(({ distance, log }, i) => {
    if (i === 0) return false;
    // The density may rise again behind a barrier, so a new piece or peak of G gets no discount for its distance.
    const before = samples[i - 1].log;
    const isNew = before === -Infinity || (log > before && log >= samples[i + 1]?.log);
    return log - (isNew ? 0 : decay * distance * (1 + distance / width)) > least;
  });
  return target ? Math.min(target.distance + 0.4 * width, 1.5 * width) : 0;
}

/** How the domain of one kind of equation is adapted. */
interface Adaptation {
  readonly solveOn: (range: Range, last: CoarseSolution) => Sliced<CoarseSolution | undefined>;
  readonly extensionForData: (last: CoarseSolution, side: Side) => number;
  /** The domain shrinks if the paths use less than this share of it, and then keeps this share more on each side. */
  readonly shrinkBelow: number;
  readonly margin: number;
}

/** Widens a domain until nothing outside can matter, and then shrinks it onto the paths. */
export function* adaptDomain(found: CoarseSolution, rule: Adaptation): Sliced<CoarseSolution> {
  for (let round = 0, shrinkings = 0; round < MOST_ROUNDS; round++) {
    const [below, above] = ([-1, 1] as const).map((side) =>
      Math.max(extensionForPaths(found, side), shrinkings === 0 ? rule.extensionForData(found, side) : 0),
    );
    const used = domainOf(found);
    const width = used.max - used.min;
    const isTight = width > rule.shrinkBelow * (found.grid.max - found.grid.min);
    if (below + above === 0 && (isTight || shrinkings++ === MOST_SHRINKINGS)) break;
    const margin = rule.margin * width;
    const range = below + above > 0 ? widened(found.grid, below, above) : widened(used, margin, margin);
    const next = isUsable(range) ? yield* rule.solveOn(range, found) : undefined;
    if (!next) break;
    found = next;
  }
  return found;
}

export const findDomain: DomainSearch = function* (equation, near) {
  const guess = firstGuess(equation);
  if (!guess || !isUsable(guess)) return undefined;
  const borrowed = near && domainOf(near);
  const slack = borrowed ? 0.15 * (borrowed.max - borrowed.min) : 0;
  const range = reachingSupport(equation, borrowed ? hull([guess, widened(borrowed, slack, slack)]) : guess);
  const solveOn = (range: Range, last?: CoarseSolution): Sliced<CoarseSolution | undefined> =>
    solveCoarsely(equation, range, (last ?? equation.coefficientsAt(0, equation.startAt(0))).diffusion);
  const first = range && isUsable(range) ? yield* solveOn(range, near) : undefined;
  return first && (yield* adaptDomain(first, { solveOn, extensionForData, shrinkBelow: 0.35, margin: 0.2 }));
};
