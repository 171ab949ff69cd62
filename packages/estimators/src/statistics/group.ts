import type { Group } from "../contract/sums.js";
import { mergeProbes, NO_PROBES } from "./probes.js";
import { EMPTY_TALLY, merge } from "./tally.js";

export const EMPTY_GROUP: Group = {
  values: EMPTY_TALLY,
  sizes: EMPTY_TALLY,
  differences: EMPTY_TALLY,
  plainSquares: EMPTY_TALLY,
  weights: EMPTY_TALLY,
  hits: 0,
  diverged: 0,
  coarseDiverged: 0,
  probes: NO_PROBES,
};

export function mergeGroups(a: Group, b: Group): Group {
  return {
    values: merge(a.values, b.values),
    sizes: merge(a.sizes, b.sizes),
    differences: merge(a.differences, b.differences),
    ...((a.distances ?? b.distances) && { distances: merge(a.distances ?? EMPTY_TALLY, b.distances ?? EMPTY_TALLY) }),
    plainSquares: merge(a.plainSquares, b.plainSquares),
    weights: merge(a.weights, b.weights),
    hits: a.hits + b.hits,
    diverged: a.diverged + b.diverged,
    coarseDiverged: a.coarseDiverged + b.coarseDiverged,
    probes: mergeProbes(a.probes, b.probes),
  };
}
