import type { OwnedExecutor } from "./executor.js";
import { LocalExecutor } from "./queue.js";

/** Outside Node everything runs on the calling thread, whatever number of threads is asked for. */
export const createExecutor: (threads?: number) => OwnedExecutor = () => new LocalExecutor();
