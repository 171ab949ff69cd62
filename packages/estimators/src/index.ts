export type { Route } from "@girsanov/controls";
export { InputError } from "@girsanov/model";
export * as benRached from "./methods/ben-rached/index.js";
export type {
  CheckpointStore,
  EstimateOptions,
  Progress,
  RunOptions,
  WeightedSamples,
} from "./contract/run-options.js";
export { type ControlFile, controlFileOf } from "./output/control-file.js";
export type { Details } from "./contract/details.js";
export { estimate, plan, run } from "./library/estimate.js";
export type { ChunkSummary, Executor, Job } from "./contract/executor.js";
export { runChunk } from "./library/samplers.js";
export type { PlanOptions } from "./contract/plan-options.js";
export type { Plan } from "./contract/plan.js";
export type { ProblemSource } from "./contract/question.js";
export type { Audit, Diagnostics, FurtherEstimate, LevelRow, Result, TailPoint, Warning } from "./contract/result.js";
export { simulate, type SimulateOptions, type Simulation } from "./library/simulate.js";
export type { Vary } from "./library/sweep/grid.js";
export { sweep, type Sweep, type SweepOptions, type SweepRow } from "./library/sweep/sweep.js";
