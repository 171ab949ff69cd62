import type { Expr } from "@girsanov/model/formula";
import type { Control, ControlComponent } from "@girsanov/sde";
import { modeOf } from "./density.js";
import { greatest, moved } from "../../math/numbers.js";
import type { Solution } from "./solve.js";
import { Tables } from "../../assembly/tables.js";
import { translation, transportTilt } from "./tilt.js";

/** Each component gets at least about this share of the samples, in case its weight is misjudged. */
const LEAST_SHARE = 0.05;

type Way = Pick<Solution, "layers" | "index" | "logMean">;

/** The draws at which v·φ peaks. */
function likeliestDraws({ layers, index }: Way): readonly number[] {
  const s = index ? modeOf(index.density) : 0;
  const { slice, start } = layers.reduce((best, layer) =>
    layer.start && (!best.start || Math.abs(layer.s - s) < Math.abs(best.s - s)) ? layer : best,
  );
  const draws = index ? index.direction.map((weight) => s * weight) : slice.draws;
  const { startDirection } = slice.family;
  return startDirection && start ? moved(draws, modeOf(start), startDirection) : draws;
}

/** One component for each solution. */
export function assemble<S extends Way>(
  name: string,
  solutions: readonly S[],
  buildShifts: (solution: S, tables: Tables) => Expr[],
): Control {
  const tables = new Tables();
  const top = greatest(solutions.map(({ logMean }) => logMean));
  const weights = solutions.map(({ logMean }) => Math.exp(logMean - top) + LEAST_SHARE);
  const total = weights.reduce((sum, weight) => sum + weight);
  const components = solutions.map((solution, k): ControlComponent => {
    const { layers, index } = solution;
    // A mixture reads each ratio at the other components' draws too, which a tabulated map cannot tell.
    const tilt =
      solutions.length === 1
        ? transportTilt(layers, index, tables)
        : translation(layers[0].slice.model.problem.draws, likeliestDraws(solution));
    return { share: weights[k] / total, shifts: buildShifts(solution, tables), ...(tilt && { tilt }) };
  });
  return { name, components, tables: tables.tables, parameters: tables.parameters };
}
