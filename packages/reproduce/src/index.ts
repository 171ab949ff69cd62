export type { Cell, Column, Row, SampledValue, Table } from "./experiment.js";
export { reproduce, type ReproduceOptions, type Reproduction } from "./reproduce.js";
