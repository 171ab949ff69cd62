// For girsanov's own packages; its values need Node. Nothing here is kept from one release to the next.
export type { Boundary, PathPanel, Paths, Shifts, Tail, TracePoint } from "./contract/details.js";
export type { OpenExecutor } from "./runtime/executors/executor.js";
export type { Task } from "./runtime/executors/queue.js";
export { fileStore, identityOf } from "./runtime/platform/files.js";
export { runChunk } from "./sampling/chunk.js";
export type { Job } from "./contract/job.js";
export type { ChunkSummary } from "./contract/sums.js";
