export { NativeError } from "@girsanov/kernel";
export { compile } from "./compiled/compile.js";
export { FrozenFormulas } from "./compiled/frozen.js";
export { type Axis, type Control, type ControlComponent, rawDraw, type Table, type Tilt } from "./contract/control.js";
export type { Backend, Observations, StepCosts } from "./contract/engine.js";
export type { Fault } from "./contract/fault.js";
export type { Law } from "./contract/law.js";
export { complete, type Sliced } from "./contract/sliced.js";
export type {
  LawCompanion,
  LawOptions,
  SampleCompanion,
  SampleOptions,
  Samples,
  Simulator,
} from "./paths/simulator.js";
export { fromFunctions } from "./plain/from-functions.js";
export type { FunctionControl, FunctionModel, Particle } from "./plain/model.js";
export { adviseScheme, type SchemeAdvice } from "./schemes/advice.js";
export type { SchemeOptions } from "./schemes/options.js";
export { SolvedSimulator } from "./solved/simulator.js";
