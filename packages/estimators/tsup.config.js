import { library } from "../../tsup.base.js";

export default library({
  index: "src/index.ts",
  internal: "src/internal.ts",
  node: "src/platform/node.ts",
  browser: "src/platform/browser.ts",
  worker: "src/executors/worker.ts",
});
