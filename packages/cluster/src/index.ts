export type { QueueOptions } from "./options.js";
export { QueueError } from "./queue-error.js";
export { connectQueue, type QueueExecutor } from "./submit/executor.js";
export { runWorker, type WorkerOptions } from "./work/worker.js";
