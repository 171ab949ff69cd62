import { library } from "../../tsup.base.js";

export default library({
  index: "src/index.ts",
  internal: "src/internal.ts",
  node: "src/runtime/platform/node.ts",
  browser: "src/runtime/platform/browser.ts",
  worker: "src/library/worker.ts",
});
