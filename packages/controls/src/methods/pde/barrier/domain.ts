import type { Sliced } from "@girsanov/sde";
import { rootTimes } from "../../../assembly/time-axis.js";
import { evenlySpaced, greatest, hull, type Range } from "../../../math/numbers.js";
import { tolerance } from "../line/coarse.js";
import { adaptDomain, extensionForPaths, firstGuess, isUsable, widened } from "../line/domain.js";
import type { CoarseSolution, DomainSearch } from "../line/equation.js";
import { outwardDistances } from "../line/terminal.js";
import { UnboundedError } from "../solver.js";
import { solveBarriersCoarsely } from "./coarse.js";
import type { BarrierEquation } from "./equation.js";
import { reachOf } from "./reach.js";

const MOST_EXTENSIONS = 6;
const SCANNED_TIMES = 8;
/** The scan for barriers begins this near the start, as a part of the first guess of a domain. */
const NEAREST = 1e-4;
/** Paths whose bound is this far below the answer, in logs, do not matter. It leaves room for their prefactor. */
const DEPTH = 20;

/** Points just beyond each barrier as seen from the start, at several times, and the breakpoints of G. */
function keyPointsOf(equation: BarrierEquation, guess: Range): number[] {
  const { model, family, parameters } = equation;
  const [centre, width] = [equation.startAt(0), guess.max - guess.min];
  const levels = rootTimes(family.deadlines, SCANNED_TIMES).times;
  const times = family.barriersMove ? levels.slice(1).map((t, k) => (t + levels[k]) / 2) : [0];
  const distances = [0, ...outwardDistances(NEAREST * width)];
  const barriers = [-1, 1].flatMap((side) => {
    const y = distances.map((distance) => centre + side * distance);
    return times
      .flatMap((t) => model.margins(t, y, parameters))
      .flatMap((margin) => y.filter((_, i) => i > 0 && margin[i] > 0 !== margin[i - 1] > 0));
  });
  return [...barriers, ...equation.terminal.breakpoints(guess)];
}

/** The distance from an edge to the nearest key point beyond it, or Infinity. */
function distanceBeyond({ min, max }: Range, side: -1 | 1, keyPoints: readonly number[]): number {
  return -greatest(keyPoints.map((y) => (side < 0 ? y - min : max - y)).filter((distance) => distance < 0));
}

/** How much further the domain must go if G beyond the next key point, times the chance of getting there, matters. */
function extensionForData(
  { grid, equation, logDensities, start, action }: CoarseSolution,
  side: -1 | 1,
  keyPoints: readonly number[],
): number {
  const distance = distanceBeyond(grid, side, keyPoints);
  if (distance === Infinity) return 0;
  const width = grid.max - grid.min;
  const extra = Math.min(distance + 0.1 * width, width);
  const logReach = greatest(logDensities.map((logs) => logs[side < 0 ? 0 : grid.nodes - 1]));
  const reach = distance + 0.1 * width;
  const beyond = evenlySpaced(side < 0 ? widened(grid, reach, 0) : widened(grid, 0, reach), 65);
  return logReach + greatest(beyond.map(equation.terminal.logAt)) > start.logMean - tolerance(action) ? extra : 0;
}

/** The first solution with v above 0: on the guess, on a corridor too narrow for that, or out to further key points. */
function* firstSolution(
  equation: BarrierEquation,
  guess: Range,
  keyPoints: readonly number[],
): Sliced<CoarseSolution | undefined> {
  const start = { min: equation.startAt(0), max: equation.startAt(0) };
  const corridor = widened(start, distanceBeyond(start, -1, keyPoints), distanceBeyond(start, 1, keyPoints));
  let found = yield* solveBarriersCoarsely(equation, guess);
  if (!found && isUsable(corridor)) found = yield* solveBarriersCoarsely(equation, corridor);
  for (let round = 0, range = guess; !found && round < MOST_EXTENSIONS; round++) {
    const [below, above] = [distanceBeyond(range, -1, keyPoints), distanceBeyond(range, 1, keyPoints)];
    const extra = 1.1 * Math.min(below, above) + 0.1 * (range.max - range.min);
    range = below < above ? widened(range, extra, 0) : widened(range, 0, extra);
    if (!isUsable(range)) break;
    found = yield* solveBarriersCoarsely(equation, range);
  }
  return found;
}

/**
 * The domain for a potential. The grid first covers all that the bounds of `reachOf` leave open, and then shrinks onto
 * the paths. One that fell short would give a finite and plausible answer, so that is an error.
 */
function* findWeightedDomain(equation: BarrierEquation, guess: Range): Sliced<CoarseSolution | undefined> {
  const { isInfinite, rangeFor } = yield* reachOf(equation, guess);
  if (isInfinite) throw new UnboundedError();
  const needed = (logMean = Infinity): Range => {
    const range = rangeFor?.(DEPTH, logMean);
    return range && isUsable(range) ? range : guess;
  };
  const padded = (range: Range): Range => widened(range, 0.1 * (range.max - range.min), 0.1 * (range.max - range.min));
  const first = yield* firstSolution(equation, padded(needed()), keyPointsOf(equation, guess));
  if (!first) return undefined;
  let isCovered = false;
  const found = yield* adaptDomain(first, {
    // The tails of a coarse solution are too heavy, and must not lead the grid beyond the bounds.
    *solveOn(range, { grid, start }) {
      const most = rangeFor ? hull([padded(needed(start.logMean)), grid]) : range;
      const [min, max] = [Math.max(range.min, most.min), Math.min(range.max, most.max)];
      return min === grid.min && max === grid.max ? undefined : yield* solveBarriersCoarsely(equation, { min, max });
    },
    extensionForData({ grid, start }, side) {
      const { min, max } = needed(start.logMean);
      const [gap, width] = [side < 0 ? grid.min - min : max - grid.max, grid.max - grid.min];
      isCovered ||= grid.min <= min && grid.max >= max;
      return gap > 0 ? Math.min(gap + 0.1 * width, 2 * width) : 0;
    },
    shrinkBelow: 0.5,
    margin: 0.1,
  });
  if (rangeFor ? isCovered : extensionForPaths(found, -1) + extensionForPaths(found, 1) === 0) return found;
  throw new RangeError("The paths that matter run farther than one grid can follow them.");
}

/** Finds where the paths that carry E|G| run while their phase is open. */
export const findBarrierDomain: DomainSearch = function* (given, near) {
  const equation = given as BarrierEquation;
  const guess = firstGuess(equation);
  if (!guess || !isUsable(guess)) return undefined;
  if (equation.model.problem.potential) return yield* findWeightedDomain(equation, guess);
  const keyPoints = keyPointsOf(equation, guess);
  const solveOn = (range: Range): Sliced<CoarseSolution | undefined> => solveBarriersCoarsely(equation, range);
  const first =
    (near && (yield* solveOn(hull([guess, near.grid])))) ?? (yield* firstSolution(equation, guess, keyPoints));
  const forData = (last: CoarseSolution, side: -1 | 1): number => extensionForData(last, side, keyPoints);
  return first && (yield* adaptDomain(first, { solveOn, extensionForData: forData, shrinkBelow: 0.5, margin: 0.1 }));
};
