import type { Sliced } from "@girsanov/sde";
import { align, type Alignment } from "./alignment.js";
import { modeOf } from "./posterior.js";
import { type Line, parameterLines } from "./directions.js";
import { hasNoise } from "../../../analysis/formulas.js";
import type { Frame } from "./moving-frame.js";
import { chooseMesh, type Mesh } from "./mesh.js";
import type { Range } from "../../../math/numbers.js";
import { drawsAt, highest, NEGLIGIBLE_HEIGHT, peakNear } from "./line-search.js";
import { routesOf } from "./routes.js";
import type { Overview } from "./search.js";
import type { Family, Slice, Survey } from "./equation.js";
import { indexDensity, occupiedRanges, solveLayer, solveStack, type Way } from "./fine.js";

/** The layers to leave room for, in each range of the parameter index that carries mass. */
const PLANNED_LAYERS = 11;
/** The end of such a range is surveyed too, unless a probe is this near. */
const NEAR_END = 1;
/** A lone parameter of the dynamics needs no alignment if the event shifts its draw by less than this. */
const WEAK_SHIFT = 1.5;

export interface Solution extends Way {
  readonly mesh: Mesh;
  readonly action: number;
  /** The frame of the shift's table. */
  readonly frame: Frame | undefined;
  readonly alignment?: Alignment;
}

function* solveFixed(main: Survey, routes: readonly Family[]): Sliced<Solution[]> {
  const mesh = chooseMesh(main, [main], 1, routes.length);
  const solutions = [];
  for (const family of routes) {
    const slice = family.slice(main.slice.draws);
    const layer = solveLayer(slice, 0, mesh);
    solutions.push({ mesh, layers: [layer], logMean: layer.logMean, action: main.action, frame: slice.frame });
    yield;
  }
  return solutions;
}

/** Surveys that together cover the ranges of a line's index. */
export function* surveysAlong({ direction, probes }: Line, ranges: readonly Range[]): Sliced<Survey[]> {
  const peak = highest(probes);
  const main = peak.survey!;
  const surveys = probes.flatMap(({ s, survey }) =>
    survey && (survey === main || ranges.some(({ min, max }) => s >= min && s <= max)) ? [survey] : [],
  );
  for (const end of ranges.flatMap(({ min, max }) => [min, max])) {
    if (probes.some(({ s, survey }) => Math.abs(s - end) < NEAR_END && survey && surveys.includes(survey))) continue;
    const survey = yield* main.slice.family.explore(drawsAt(end, direction), main);
    if (survey && survey.start.logMean - 0.5 * end * end > peak.height - 2 * NEGLIGIBLE_HEIGHT) surveys.push(survey);
  }
  return surveys;
}

function* solveIndexed({ direction, probes }: Line, lineCount: number): Sliced<Solution> {
  const peak = highest(probes);
  const main = peak.survey!;
  const { family, model } = main.slice;
  const ranges = occupiedRanges(probes);
  const surveys = yield* surveysAlong({ direction, probes }, ranges);
  const sliceAt = (s: number): Slice => family.slice(drawsAt(s, direction));
  const mesh = chooseMesh(main, surveys, PLANNED_LAYERS * Math.min(ranges.length, 2), lineCount);

  const { at } = peakNear(probes, peak.s);
  const isLone = model.parameterNames.length === 1 && !model.observableHasParameters && !main.slice.frame;
  const isWeak = isLone && Math.abs(at) < WEAK_SHIFT;
  const layers = yield* solveStack(sliceAt, ranges, isWeak ? 4 : 6, mesh);
  const density = indexDensity(layers);
  const centre = sliceAt(modeOf(density));
  const alignment = isWeak || !hasNoise(model.problem) ? undefined : yield* align(centre, mesh);
  const action = Math.max(...surveys.map(({ action }) => action));
  const index = { direction, density };
  return { mesh, layers, logMean: density.logMean, action, frame: centre.frame, alignment, index };
}

/** The solutions for all the routes or lines, or none: a control that lacks one would miss its part of the answer. */
function* solveAll({ main, lines }: Overview, routes: readonly Family[]): Sliced<Solution[]> {
  const solutions = lines.length === 0 ? yield* solveFixed(main, routes) : [];
  let parts = lines;
  if (lines.length > 0 && routes.length > 1) {
    const [below, above] = [yield* parameterLines(routes[0]), yield* parameterLines(routes[1])];
    parts = [...below, ...above];
    if (below.length === 0 || above.length === 0 || parts.some(({ probes }) => !highest(probes).survey)) return [];
  }
  for (const line of parts) solutions.push(yield* solveIndexed(line, parts.length));
  return solutions.every(({ logMean }) => Number.isFinite(logMean)) ? solutions : [];
}

/** The fine solutions, one for each component of the control. Empty if the solver fails. */
export function* solve(found: Overview): Sliced<Solution[]> {
  const { main, lines } = found;
  // Where the parameters have several peaks, they choose the route.
  const isOpen = lines.length <= 1 && lines.every(({ probes }) => occupiedRanges(probes).length === 1);
  const routes = isOpen ? routesOf(main) : [];
  const apart = routes.length > 1 ? yield* solveAll(found, routes) : [];
  return apart.length > 0 ? apart : yield* solveAll(found, [main.slice.family]);
}
