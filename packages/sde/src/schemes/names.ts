// The values that a step's formulas name beside the user's. Each has a space, so that none can clash.

export const STEP = "step size";
/** The step of the finest grid among coupled ones. */
export const FINEST_STEP = "finest step size";
export const incrementName = (noise: number): string => `increment ${noise}`;
/** The log of the chance that a flag is set, given its value before the last step and that step's two ends. */
export const logChanceName = (flag: string): string => `log chance of ${flag}`;
/** What finer grids have already drawn of a smoothed last step's increment. */
export const knownName = (noise: number): string => `known increment ${noise}`;

/** What the first half of a step leaves for the second. */
export const partialName = (state: string): string => `partial step of ${state}`;
export const carryName = (state: string): string => `carried term of ${state}`;

const COEFFICIENT = "step's coefficient";
/** An entry of a matrix that depends only on the step's size. */
export const coefficientName = (matrix: string, i: number, j: number): string => `${COEFFICIENT} ${matrix} ${i} ${j}`;

/** Whether the name is one number for all paths, which the step's size decides. */
export const isOfStep = (name: string): boolean =>
  name === STEP || name === FINEST_STEP || name.startsWith(COEFFICIENT);
