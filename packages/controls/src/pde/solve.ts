import type { Sliced } from "@girsanov/sde";
import { align, type Alignment } from "./alignment.js";
import { parameterLine, peakNear, startDirection } from "./directions.js";
import { explore } from "./domain.js";
import { hasNoise } from "./formulas.js";
import { chooseMesh, type Mesh } from "./mesh.js";
import type { Model } from "./model.js";
import { moved } from "./numbers.js";
import { highest } from "./probes.js";
import { Family } from "./slice.js";
import { indexDensity, type Layer, occupiedRanges, solveLayer, solveStack } from "./stack.js";
import type { ParameterIndex } from "./tilt.js";

const PLANNED_SLICES = 11;
/** A lone parameter of the dynamics needs no alignment if the event shifts its draw by less than this. */
const WEAK_SHIFT = 1.5;

/** v, wherever it matters. */
export interface Solution {
  readonly mesh: Mesh;
  readonly layers: readonly Layer[];
  readonly action: number;
  readonly index?: ParameterIndex;
  readonly alignment?: Alignment;
}

const NOTHING_FOUND =
  "The observable is zero wherever it was sampled, or no path reaches the rest. " +
  "Check that the event can happen, and that the start and the observable have finite values.";
const UNSOLVED =
  "The backward equation has no finite solution on the domain that was found. " +
  "Check that the expectation is finite, or choose another control.";

function* solveFixed(family: Family): Sliced<Solution | string> {
  const main = yield* explore(family.slice(family.model.problem.draws.map(() => 0)));
  if (!main) return NOTHING_FOUND;
  const mesh = chooseMesh(main, [main], 1);
  const layer = solveLayer(main.slice, 0, mesh);
  return Number.isFinite(layer.logMean) ? { mesh, layers: [layer], action: main.action } : UNSOLVED;
}

function* solveIndexed(family: Family): Sliced<Solution | string> {
  const { model } = family;
  const { line, probes } = yield* parameterLine(family);
  const { survey: main, s } = highest(probes);
  if (!main) return NOTHING_FOUND;
  const ranges = occupiedRanges(probes);
  const surveys = probes.flatMap(({ s, survey }) =>
    survey && ranges.some(({ min, max }) => s >= min && s <= max) ? [survey] : [],
  );
  const mesh = chooseMesh(main, surveys, PLANNED_SLICES);

  const { at } = peakNear(probes, s);
  const isWeak = model.parameterNames.length === 1 && !model.observableHasParameters && Math.abs(at) < WEAK_SHIFT;
  const centre = family.slice(moved(line.origin, at, line.direction));
  const alignment = isWeak || !hasNoise(model.problem) ? undefined : yield* align(centre, mesh);

  const layers = yield* solveStack(family, line, ranges, mesh, () => 0);
  const density = indexDensity(
    layers.map(({ s }) => s),
    layers.map(({ logMean }) => logMean),
  );
  if (!Number.isFinite(density.logMean)) return UNSOLVED;
  const action = Math.max(...surveys.map(({ action }) => action));
  return { mesh, layers, action, alignment, index: { line, density } };
}

/** Returns a message if there is no solution. */
export function* solve(model: Model): Sliced<Solution | string> {
  const family = new Family(model, startDirection(model));
  return yield* model.parameterDraws.length > 0 ? solveIndexed(family) : solveFixed(family);
}
