export { createExecutor } from "../executors/threads.js";
export { fileStore } from "./files.js";
