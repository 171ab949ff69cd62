import type { Sliced } from "@girsanov/sde";
import type { Range } from "../../../math/numbers.js";
import type { BarrierEquation } from "./equation.js";

const MOST_NODES = 4096;
const TRAPPED = 5;
/** A step costs about this many times as much if its chain must be made anew. */
const COST_OF_NEW_CHAINS = 4;

/** The nodes of a grid, and the steps between two levels. */
export interface Resolution {
  readonly nodes: number;
  readonly substeps: number;
}

/**
 * Doubles the nodes or the steps until halving either changes log E|G| by less than `tolerance`, or their product would
 * pass `mostCells`. What a potential needs depends on the wells that it favours, so it cannot be told beforehand.
 */
export function* refined(
  equation: BarrierEquation,
  { min, max }: Range,
  times: readonly number[],
  { nodes, substeps }: Resolution,
  { tolerance, mostCells }: { tolerance: number; mostCells: number },
): Sliced<Resolution> {
  const known = new Map<string, number>();
  function* logMean(nodes: number, substeps: number): Sliced<number> {
    const [key, grid] = [`${nodes} ${substeps}`, { min, max, nodes }];
    if (!known.has(key))
      known.set(key, equation.startPosterior(grid, (yield* equation.backward(grid, times, substeps))[0]).logMean);
    return known.get(key)!;
  }
  const cost = times.length * (equation.model.isAutonomous && !equation.family.barriersMove ? 1 : COST_OF_NEW_CHAINS);
  while (2 * nodes * substeps * cost <= mostCells) {
    const own = yield* logMean(nodes, substeps);
    const inTime = Math.abs(own - (yield* logMean(nodes, substeps / 2)));
    const inSpace = nodes < MOST_NODES ? Math.abs(own - (yield* logMean(nodes / 2, substeps))) : 0;
    if (!(Math.max(inTime, inSpace) > tolerance)) break;
    // Steps that are far too long let the potential trap paths anywhere, and a finer grid then changes much too.
    if (inSpace > inTime && inTime < TRAPPED) nodes *= 2;
    else substeps *= 2;
  }
  return { nodes, substeps };
}
