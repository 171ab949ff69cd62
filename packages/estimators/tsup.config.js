import { library } from "../../tsup.base.js";

export default library({ index: "src/index.ts", node: "src/node.ts", worker: "src/threads/worker.ts" });
