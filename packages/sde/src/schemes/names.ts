// The values that a step's formulas name beside the user's. Each has a space, so that none can clash.

export const STEP = "step size";
/** The step of the finest grid among coupled ones. */
export const FINEST_STEP = "finest step size";
export const incrementName = (noise: number): string => `increment ${noise}`;
/** The log of the chance that a flag is set, given its value before the last step and that step's two ends. */
export const logChanceName = (flag: string): string => `log chance of ${flag}`;
/** What finer grids have already drawn of a smoothed last step's increment. */
export const knownName = (noise: number): string => `known increment ${noise}`;
