export { NativeError } from "@girsanov/kernel";
export { compile } from "./compiled/engine.js";
export { FrozenFormulas } from "./compiled/frozen.js";
export { type Axis, type Control, type ControlComponent, rawDraw, type Table, type Tilt } from "./control.js";
export type { Backend, Fault, Law, Observations, StepCosts } from "./ensemble.js";
export { fromFunctions } from "./plain/from-functions.js";
export type { FunctionControl, FunctionModel, Particle } from "./plain/model.js";
export { adviseScheme, type SchemeAdvice, type SchemeOptions } from "./schemes/scheme.js";
export {
  complete,
  type LawCompanion,
  type LawOptions,
  type SampleCompanion,
  type SampleOptions,
  type Samples,
  type Simulator,
  type Sliced,
} from "./simulator.js";
export { SolvedSimulator } from "./solved/simulator.js";
