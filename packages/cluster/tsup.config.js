import { library } from "../../tsup.base.js";

export default library({ index: "src/index.ts", "queue-thread": "src/work/queue-thread.ts" });
