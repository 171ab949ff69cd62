// For girsanov's own packages; its values need Node. Nothing here is kept from one release to the next.
export { checkOptions, ESTIMATE_CHECKS, seedOf } from "./contract/checks.js";
export { SCHEMES } from "./contract/setup.js";
export type { Boundary, Field, PathPanel, Paths, Shifts, Tail, TracePoint, Transitions } from "./contract/details.js";
export type { OpenJob as Job } from "./contract/job.js";
export type { MeanSampler, Sampler } from "./contract/sampler.js";
export { addMethod } from "./library/methods.js";
export { chunkInSlices } from "./library/samplers.js";
export type { Estimator } from "./run/estimator.js";
export { SingleRounds } from "./run/rounds.js";
export { fromExactJson } from "./runtime/checkpoint/exact-json.js";
export type { OpenExecutor, Task } from "./runtime/executors/executor.js";
export { fileStore, identityOf } from "./runtime/platform/files.js";
export { withDeadline } from "./runtime/session.js";
export { summarise } from "./sampling/summarise.js";
export { questionOf } from "./setup/question.js";
export { simulatorOf } from "./setup/simulator.js";
export { Largest } from "./statistics/tail.js";
export { addChunk, EMPTY_TOTALS } from "./statistics/totals.js";
