export type {
  BuildOptions,
  Built,
  Construction,
  ControlDiagnostics,
  Instanton,
  Prediction,
  Route,
} from "./construction.js";
export { constructions, pde } from "./constructions.js";
export type { InstantonOptions } from "./methods/instanton/find.js";
export { instanton, instanton2, instantonWeights } from "./methods/instanton/instanton.js";
export type { PathWeights } from "./methods/instanton/weights.js";
export { lq } from "./methods/lq/lq.js";
export { given } from "./methods/given/given.js";
export { meanField } from "./methods/mean-field/mean-field.js";
export { type SubsolutionDefect, subsolutionDefect } from "./methods/given/defect.js";
