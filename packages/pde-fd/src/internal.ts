/** For girsanov's own packages. Nothing here is promised to last. */
export { Chain } from "./chain/chain.js";
export { marchChains, type ChainsAt, type PhaseLevels } from "./chain/march.js";
export { solveHjb1dInSlices } from "./hjb.js";
export { solveFokkerPlanck1dInSlices } from "./fokker-planck.js";
export { type ChainSolver, RateChain } from "./stationary/rate-chain.js";
export { COARSENESS, extrapolate } from "./stationary/extrapolate.js";
export { GridGenerator } from "./stationary/generator.js";
export { Mesh } from "./stationary/mesh.js";
export { type OfPoint, Region } from "./stationary/region.js";
