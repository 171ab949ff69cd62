import { hasNoise } from "../../../analysis/formulas.js";
import { greatest } from "../../../math/numbers.js";
import { logOccupation, tolerance } from "./coarse.js";
import { type CoarseSolution, type EquationFamily, spacingOf } from "./equation.js";
import { modeOf } from "./posterior.js";

/** Below this action, one step cannot lose much by hesitating between routes. */
const LEAST_ACTION = 4;
/** Two routes are apart if p·v falls this far between them, in logs. */
const LEAST_DEPTH = 4;
/** A start that the event shifts by this many standard deviations chooses the route itself. */
const DECISIVE_START = 2.5;

/** A y that parts the ends of two routes that both matter, if there is one. */
function separatingPoint(found: CoarseSolution): number | undefined {
  if (found.action < LEAST_ACTION) return undefined;
  // The level before the last also sees windows that lie between nodes.
  const logs = logOccupation(found, found.times.length - 2);
  const least = greatest(logs) - tolerance(found.action);
  const lowerPeaks = logs.map((_, i) => Math.min(greatest(logs.subarray(0, i)), greatest(logs.subarray(i + 1))));
  const depths = lowerPeaks.map((lowerPeak, i) => (lowerPeak > least ? lowerPeak - logs[i] : 0));
  const deepest = greatest(depths);
  return deepest > LEAST_DEPTH ? found.grid.min + spacingOf(found.grid) * depths.indexOf(deepest) : undefined;
}

/**
 * The family, with G split in two if there are two routes. Between them the joint ∂V is 0 and one Gaussian
 * step can follow neither, so on a coarse time grid their mixture has far lighter tails.
 */
export function splitByRoute(found: CoarseSolution): EquationFamily[] {
  const { family, model } = found.equation;
  const isUndecided = hasNoise(model.problem) && Math.abs(modeOf(found.start)) < DECISIVE_START;
  const cut = isUndecided ? separatingPoint(found) : undefined;
  return cut === undefined ? [family] : [family.oneSide(cut, -1), family.oneSide(cut, 1)];
}
