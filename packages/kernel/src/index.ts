export { Builder, type Operand, type Value } from "./builder.js";
export { buildNative, type Call, Kernel } from "./kernel.js";
export { compiledNodes } from "./loops/loop.js";
export * as math from "./math/index.js";
export type { Memory } from "./memory.js";
export { NativeError } from "./native/backend.js";
export { LANE_MULTIPLE, operationsOf, type Program, type Shape, type Slot } from "./program.js";
