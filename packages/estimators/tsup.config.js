import { library } from "../../tsup.base.js";

const executors = {
  node: "src/executors/node.ts",
  browser: "src/executors/browser.ts",
  worker: "src/executors/worker.ts",
};

// package.json resolves #executor by platform, so only Node ever loads worker_threads.
export default {
  ...library({ index: "src/index.ts", ...executors }),
  dts: { entry: "src/index.ts" },
  external: ["#executor"],
};
