import type { Expr } from "@girsanov/model/formula";
import type { Control, Tilt } from "@girsanov/sde";
import { mixtureOf } from "../../../assembly/mixture.js";
import { Tables } from "../../../assembly/tables.js";
import { translation } from "../../../assembly/tilts.js";
import { moved, norm } from "../../../math/vectors.js";
import { modeOf } from "./posterior.js";
import type { Solution } from "./solve.js";
import { transportTilt } from "./tilt.js";

/** Each component gets at least this share of the samples, in case its weight is misjudged. */
const LEAST_SHARE = 0.05;

type Way = Pick<Solution, "layers" | "index" | "logMean">;

/** Moves the draws' mean to where v·φ peaks, unless that is the origin. */
function towardsMode({ layers, index }: Way): Tilt | undefined {
  const s = index ? modeOf(index.density) : 0;
  const { slice, start } = layers.reduce((best, layer) =>
    layer.start && (!best.start || Math.abs(layer.s - s) < Math.abs(best.s - s)) ? layer : best,
  );
  const draws = index ? index.direction.map((weight) => s * weight) : slice.draws;
  const { startDirection } = slice.family;
  const centre = startDirection && start ? moved(draws, modeOf(start), startDirection) : draws;
  return norm(centre) === 0 ? undefined : translation(slice.model.problem.draws, centre);
}

/** One component for each solution. */
export function assemble<S extends Way>(
  name: string,
  solutions: readonly S[],
  buildShifts: (solution: S, tables: Tables) => Expr[],
): Control {
  const logs = solutions.map(({ logMean }) => logMean);
  return mixtureOf(name, logs, LEAST_SHARE * logs.length, (k, tables) => {
    const { layers, index } = solutions[k];
    // A mixture reads each ratio at the other components' draws too, which a tabulated map cannot tell.
    const tilt = solutions.length === 1 ? transportTilt(layers, index, tables) : towardsMode(solutions[k]);
    return [{ share: 1, shifts: buildShifts(solutions[k], tables), ...(tilt && { tilt }) }];
  }).control;
}
