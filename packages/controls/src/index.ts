export type {
  BuildOptions,
  Built,
  Construction,
  ControlDiagnostics,
  Instanton,
  Prediction,
  Route,
} from "./construction.js";
export { constructions, given, instanton, instanton2, linearNoise, lq, meanField, pde } from "./constructions.js";
export type { InstantonOptions } from "./methods/instanton/find.js";
export { instantonWeights } from "./methods/instanton/instanton.js";
export type { PathWeights } from "./methods/instanton/weights.js";
export { type SubsolutionDefect, subsolutionDefect } from "./methods/given/defect.js";
