// What sibling packages need. Not public: any release may change it.
export { type ChainSolver, RateChain } from "@girsanov/pde-fd/internal";
export { autoOrder, ownControl, refutesBeyond, trustedWithin } from "./constructions.js";
export type { WeightedPaths } from "./methods/cross-entropy/recording.js";
export { fitMixture } from "./methods/cross-entropy/cross-entropy.js";
export { charge, metered } from "./math/operations.js";
export { stationaryRefusal } from "./methods/stationary/model.js";
export { type StationaryGrid, stationaryGrid, type StationaryLogs } from "./methods/stationary/stationary.js";
