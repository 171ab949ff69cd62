export { solveBvp } from "./bvp/solve.js";
export type { BvpOptions, BvpProblem, BvpResult, BvpStatus } from "./bvp/types.js";
