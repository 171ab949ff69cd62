import { rootTimes } from "../../../assembly/time-axis.js";
import type { Slice, Survey } from "../line/equation.js";
import type { Sliced } from "@girsanov/sde";
import { crowding, domainOf, firstGuess, isUsable, widened } from "../line/domain.js";
import { evenlySpaced, greatest, hull, type Range } from "../../../math/numbers.js";
import { tolerance } from "../line/coarse.js";
import { outwardDistances } from "../line/terminal.js";
import type { BarrierSlice } from "./equation.js";
import { surveyBarriers } from "./coarse.js";

const MOST_ROUNDS = 30;
const MOST_ZOOMS = 6;
/** The domain is surveyed again if the paths use less than this share of it. */
const ZOOM_BELOW = 0.5;
const SCANNED_TIMES = 8;
/** The scan for barriers begins this near the start, as a part of the first guess of a domain. */
const NEAREST = 1e-4;

/** Points just beyond each barrier as seen from the start, at several times, and the breakpoints of G. */
function landmarksOf(slice: BarrierSlice, guess: Range): number[] {
  const { model, family, parameters } = slice;
  const [centre, width] = [slice.startAt(0), guess.max - guess.min];
  const levels = rootTimes(family.deadlines, SCANNED_TIMES).times;
  const times = family.barriersMove ? levels.slice(1).map((t, k) => (t + levels[k]) / 2) : [0];
  const distances = [0, ...outwardDistances(NEAREST * width)];
  const barriers = [-1, 1].flatMap((side) => {
    const y = distances.map((distance) => centre + side * distance);
    return times
      .flatMap((t) => model.margins(t, y, parameters))
      .flatMap((margin) => y.filter((_, i) => i > 0 && margin[i] > 0 !== margin[i - 1] > 0));
  });
  return [...barriers, ...slice.terminal.breakpoints(guess)];
}

/** The distance from an edge to the nearest landmark beyond it, or Infinity. */
function distanceBeyond({ min, max }: Range, side: -1 | 1, landmarks: readonly number[]): number {
  return -greatest(landmarks.map((y) => (side < 0 ? y - min : max - y)).filter((distance) => distance < 0));
}

/** How much further the domain must go because a landmark beyond the edge, times the chance of getting there, could matter. */
function attraction(
  { grid, slice, logDensities, start, action }: Survey,
  side: -1 | 1,
  landmarks: readonly number[],
): number {
  const distance = distanceBeyond(grid, side, landmarks);
  if (distance === Infinity) return 0;
  const width = grid.max - grid.min;
  const extra = Math.min(distance + 0.1 * width, width);
  const logReach = greatest(logDensities.map((logs) => logs[side < 0 ? 0 : grid.nodes - 1]));
  const reach = distance + 0.1 * width;
  const beyond = evenlySpaced(side < 0 ? widened(grid, reach, 0) : widened(grid, 0, reach), 65);
  return logReach + greatest(beyond.map(slice.terminal.logAt)) > start.logMean - tolerance(action) ? extra : 0;
}

/** The first survey in which v is not 0: of the guess, of a corridor too narrow for that, or out to further landmarks. */
function* firstSurvey(slice: BarrierSlice, guess: Range, landmarks: readonly number[]): Sliced<Survey | undefined> {
  const start = { min: slice.startAt(0), max: slice.startAt(0) };
  const corridor = widened(start, distanceBeyond(start, -1, landmarks), distanceBeyond(start, 1, landmarks));
  let found = surveyBarriers(slice, guess);
  if (!found && isUsable(corridor)) found = surveyBarriers(slice, corridor);
  for (let round = 0, range = guess; !found && round < MOST_ZOOMS; round++) {
    yield;
    const [below, above] = [distanceBeyond(range, -1, landmarks), distanceBeyond(range, 1, landmarks)];
    const extra = 1.1 * Math.min(below, above) + 0.1 * (range.max - range.min);
    range = below < above ? widened(range, extra, 0) : widened(range, 0, extra);
    if (!isUsable(range)) break;
    found = surveyBarriers(slice, range);
  }
  return found;
}

/** Finds where the paths that carry E|G| run while their phase is open: widens a domain, then zooms in. */
export function* exploreBarriers(given: Slice, near?: Survey): Sliced<Survey | undefined> {
  const slice = given as BarrierSlice;
  const guess = firstGuess(slice);
  if (!guess || !isUsable(guess)) return undefined;
  const landmarks = landmarksOf(slice, guess);
  let found =
    (near && surveyBarriers(slice, hull([guess, near.grid]))) ?? (yield* firstSurvey(slice, guess, landmarks));
  for (let round = 0, zooms = 0; found && round < MOST_ROUNDS; round++) {
    yield;
    const last: Survey = found;
    const [below, above] = ([-1, 1] as const).map((side) =>
      Math.max(crowding(last, side), zooms === 0 ? attraction(last, side, landmarks) : 0),
    );
    const used = domainOf(last);
    const width = used.max - used.min;
    const isTight = width > ZOOM_BELOW * (last.grid.max - last.grid.min);
    if (below + above === 0 && (isTight || zooms++ === MOST_ZOOMS)) break;
    const range = below + above > 0 ? widened(last.grid, below, above) : widened(used, 0.1 * width, 0.1 * width);
    const next = isUsable(range) ? surveyBarriers(slice, range) : undefined;
    if (!next) break;
    found = next;
  }
  return found;
}
