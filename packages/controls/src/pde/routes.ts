import type { Mesh } from "./mesh.js";
import { greatest } from "./numbers.js";
import { Slice, spacingOf } from "./slice.js";
import { type Layer, solveLayer } from "./stack.js";
import { logOccupation, type Survey, tolerance } from "./survey.js";

/** Below this action, one step cannot lose much by hesitating between routes. */
const LEAST_ACTION = 4;
/** Two routes are apart if p·v falls this far between them, in logs. */
const LEAST_DEPTH = 4;

/** A y that parts the ends of two routes that both matter, if there is one. */
export function watershed(found: Survey): number | undefined {
  if (found.action < LEAST_ACTION) return undefined;
  // The level before the last also sees windows that lie between nodes.
  const logs = logOccupation(found, found.times.length - 2);
  const least = greatest(logs) - tolerance(found.action);
  const rims = logs.map((_, i) => Math.min(greatest(logs.subarray(0, i)), greatest(logs.subarray(i + 1))));
  const depths = rims.map((rim, i) => (rim > least ? rim - logs[i] : 0));
  const deepest = greatest(depths);
  return deepest > LEAST_DEPTH ? found.grid.min + spacingOf(found.grid) * depths.indexOf(deepest) : undefined;
}

/**
 * Solves for G below and above the watershed apart. Between two routes the joint ∂V is 0 and one Gaussian step can
 * follow neither, so on a coarse time grid their mixture has far lighter tails.
 */
export function solveRoutes({ family, draws, parameters, terminal }: Slice, cut: number, mesh: Mesh): Layer[] {
  return ([-1, 1] as const)
    .map((side) => solveLayer(new Slice(family, draws, parameters, terminal.oneSide(cut, side)), 0, mesh))
    .filter(({ logMean }) => Number.isFinite(logMean));
}
