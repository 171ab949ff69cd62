export { solveBackward1d, type BackwardProblem1d, type BackwardSolution1d } from "./backward.js";
export { solveBarriers1d, type Barrier1d, type BarrierProblem1d } from "./barriers.js";
export type { Boundary1d, BoundaryCondition } from "./boundary.js";
export { solveFokkerPlanck1d, type FokkerPlanckProblem1d, type FokkerPlanckSolution1d } from "./fokker-planck.js";
export { gradient1d, interpolate1d } from "./grid.js";
export { solveHjb1d, type HjbProblem1d, type HjbSolution1d } from "./hjb.js";
export type {
  CoefficientArrays1d,
  Data1d,
  FillCoefficients1d,
  FillDensityCoefficients1d,
  Grid1d,
  ScalarCoefficients1d,
  Status,
  TimeLevels,
} from "./types.js";
export { solveHjb2d, solveHjb2dInSlices, type HjbProblem2d, type HjbSolution2d } from "./plane/hjb.js";
export { gradient2d, interpolant2d } from "./plane/surface.js";
export type { CoefficientArrays2d, FillCoefficients2d, Grid2d, ScalarCoefficients2d } from "./plane/types.js";
export type { LogEstimate } from "./stationary/extrapolate.js";
export type { StationaryProblem1d, StationaryProblem2d } from "./stationary/input.js";
export {
  solveExit1d,
  solveExit2d,
  solveStationaryDensity1d,
  solveStationaryDensity2d,
  type ExitData,
  type StationarySolution,
} from "./stationary/solve.js";
