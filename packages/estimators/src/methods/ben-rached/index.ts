// Algorithms 1 to 5 of Ben Rached, Haji-Ali, Subbiah Pillai and Tempone (2024).
export { adaptiveDoubleLoop, type AdaptiveLevel, type AdaptiveOptions, type AdaptiveResult } from "./adaptive.js";
export { doubleLoop, doubleLoopWithLawControls, levelDifference, type LoopOptions, variances } from "./fixed.js";
export type { LoopResult } from "./loops.js";
