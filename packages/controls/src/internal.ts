// What sibling packages need. Not public: any release may change it.
export { type ChainSolver, RateChain } from "@girsanov/pde-fd/internal";
export { autoOrder, ownControl, refutesBeyond, trustedWithin } from "./constructions.js";
export type { WeightedPaths } from "./methods/cross-entropy/recording.js";
export { fitMixture } from "./methods/cross-entropy/cross-entropy.js";
export { charge, metered } from "./math/operations.js";
export { stationaryRefusal } from "./methods/stationary/model.js";
export { type StationaryGrid, stationaryGrid, type StationaryLogs } from "./methods/stationary/stationary.js";
export {
  type Basis,
  type Factor,
  type Frames,
  type Group,
  type Nodes,
  relaid,
  type Term,
  withoutFineTerms,
} from "./methods/learned/basis.js";
export { featuresOf } from "./methods/learned/features.js";
export { LEARNED, learnedControl, trainingControl } from "./methods/learned/control.js";
export { blankFit, type Fit, regridded } from "./methods/learned/fit.js";
export { Metric, type Snapshot, type Survey } from "./methods/learned/metric.js";
export {
  isShared,
  observedMeans,
  ownQuantities,
  sharedQuantities,
  thresholdsOf,
} from "./methods/learned/quantities.js";
export { type Forecast, forecastOf } from "./methods/learned/forecast.js";
