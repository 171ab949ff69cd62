// What sibling packages need. Not public: any release may change it.
export { compilePaths } from "./compiled/compile.js";
export { NormalSource } from "./compiled/normals.js";
export { readsRawDraws } from "./contract/control.js";
export { highestMargin, type PathFeatures, type RunningIntegral } from "./contract/features.js";
export { isInStep } from "./contract/fault.js";
export type { PathOptions, Paths } from "./paths/paths.js";
export { forEachDiverged, mixtureLogWeights } from "./paths/block.js";
export type { PathSimulator } from "./paths/paths.js";
export { pathsFromFunctions } from "./plain/from-functions.js";
export { adviceOf, boundaryOf, schemeRefusal } from "./schemes/advice.js";
export { type Elimination, runOnNumbers } from "./schemes/elimination.js";
export { type Gradient, Gradients } from "./schemes/gradient.js";
export { type Jacobian, jacobianOf, typicalStart } from "./schemes/jacobian.js";
export { branchOf, isOfTime } from "./schemes/switches.js";
export { type SchemeTraits, traitsOf } from "./schemes/options.js";
export { namesAny } from "./schemes/terms.js";
export { type TimeMap, timesOf } from "./schemes/times.js";
export { Condenser, hermiteRule, legendreRule, type Rule } from "./solved/gauss.js";
