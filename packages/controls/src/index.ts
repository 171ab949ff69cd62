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
export type { InstantonOptions } from "./instanton/find.js";
export { instanton, instanton2, instantonWeights } from "./instanton/instanton.js";
export type { PathWeights } from "./instanton/weights.js";
export { lq } from "./lq/lq.js";
export { given } from "./given/given.js";
export { meanField } from "./mean-field/mean-field.js";
export { type SubsolutionDefect, subsolutionDefect } from "./given/defect.js";
