import { refuse } from "../../contract/checks.js";
import type { CheckpointStore } from "../../contract/run-options.js";
import { LocalExecutor } from "../executors/local.js";

/** Outside Node everything runs on the calling thread, whatever number of threads is asked for. */
export const createExecutor: (threads?: number) => LocalExecutor = () => new LocalExecutor();

export function fileStore(path: string, option: string): CheckpointStore {
  return refuse(option, `${path} is a path, and only Node has files`, "give an object with `read` and `write`");
}
