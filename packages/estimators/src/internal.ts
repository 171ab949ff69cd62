// For girsanov's own packages; its values need Node. Nothing here is kept from one release to the next.
export type { Boundary, PathPanel, Paths, Shifts, Tail, TracePoint } from "./details/details.js";
export type { OpenExecutor } from "./executors/executor.js";
export type { Task } from "./executors/queue.js";
export { fileStore, identityOf } from "./platform/files.js";
export { runChunk } from "./sampling/chunk.js";
export type { Job } from "./sampling/job.js";
export type { ChunkSummary } from "./sampling/summary.js";
