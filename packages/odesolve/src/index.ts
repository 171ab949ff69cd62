export { continueBvp } from "./bvp/continuation.js";
export type { ContinuationOptions, ContinuationResult, ContinuationStatus } from "./bvp/continuation.js";
export { solveBvp, solveBvpInSlices } from "./bvp/solve.js";
export type { BvpOptions, BvpProblem, BvpResult, BvpStatus } from "./bvp/types.js";
export { solveRiccati, solveRiccatiInSlices } from "./ivp/riccati.js";
export { solveIvp } from "./ivp/solve.js";
export type { IvpOptions, IvpProblem, IvpResult, IvpStatus, RiccatiProblem } from "./ivp/types.js";
