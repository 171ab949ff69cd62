export { Builder, type Operand, type Value } from "./builder.js";
export { type Call, Kernel } from "./kernel.js";
export * as math from "./math/index.js";
export type { Memory } from "./memory.js";
export { LANE_MULTIPLE, type Program, type Shape, type Slot } from "./program.js";
