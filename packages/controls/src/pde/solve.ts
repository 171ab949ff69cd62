import type { Sliced } from "@girsanov/sde";
import { align, type Alignment } from "./alignment.js";
import { peakNear } from "./directions.js";
import { hasNoise } from "./formulas.js";
import type { Frame } from "./frame.js";
import { chooseMesh, type Mesh } from "./mesh.js";
import { dot, moved } from "./numbers.js";
import { highest, type Line } from "./probes.js";
import { solveRoutes, watershed } from "./routes.js";
import type { Overview } from "./scout.js";
import { indexDensity, type Layer, occupiedRanges, solveLayer, solveStack } from "./stack.js";
import type { ParameterIndex } from "./tilt.js";

const PLANNED_SLICES = 11;
/** A lone parameter of the dynamics needs no alignment if the event shifts its draw by less than this. */
const WEAK_SHIFT = 1.5;

/** v, wherever it matters. */
export interface Solution {
  readonly mesh: Mesh;
  readonly layers: readonly Layer[];
  /** log E|G|. */
  readonly logMean: number;
  readonly action: number;
  /** The frame of the shift's table. */
  readonly frame: Frame | undefined;
  readonly index?: ParameterIndex;
  readonly alignment?: Alignment;
  /** The same v in parts, one for each route to the event. */
  readonly routes?: readonly Layer[];
}

function* solveFixed({ main }: Overview): Sliced<Solution> {
  const { slice, action } = main;
  const cut = hasNoise(slice.model.problem) ? watershed(main) : undefined;
  const mesh = chooseMesh(main, [main], cut === undefined ? 1 : 2);
  const layer = solveLayer(slice, 0, mesh);
  yield;
  const routes = cut === undefined ? undefined : solveRoutes(slice, cut, mesh);
  return { mesh, layers: [layer], logMean: layer.logMean, action, frame: slice.frame, routes };
}

function* solveIndexed({ family, probes, main }: Overview, line: Line): Sliced<Solution> {
  const { model } = family;
  const ranges = occupiedRanges(probes);
  const surveys = probes.flatMap(({ s, survey }) =>
    survey && ranges.some(({ min, max }) => s >= min && s <= max) ? [survey] : [],
  );
  const mesh = chooseMesh(main, [main, ...surveys], PLANNED_SLICES);

  const { at } = peakNear(probes, highest(probes).s);
  const centre = family.slice(moved(line.origin, at, line.direction));
  const isWeak = model.parameterNames.length === 1 && !model.observableHasParameters && Math.abs(at) < WEAK_SHIFT;
  const alignment = (isWeak && !centre.frame) || !hasNoise(model.problem) ? undefined : yield* align(centre, mesh);

  const layers = yield* solveStack(family, line, ranges, mesh);
  const density = indexDensity(layers);
  return {
    mesh,
    layers,
    logMean: density.logMean - 0.5 * dot(line.origin, line.origin),
    action: Math.max(main.action, ...surveys.map(({ action }) => action)),
    frame: centre.frame,
    alignment,
    index: { line, density },
  };
}

export function* solve(found: Overview): Sliced<Solution> {
  return yield* found.line ? solveIndexed(found, found.line) : solveFixed(found);
}
