import { library } from "../../tsup.base.js";

const platforms = {
  node: "src/platform/node.ts",
  browser: "src/platform/browser.ts",
  worker: "src/executors/worker.ts",
};

// package.json resolves #platform by platform, so only Node ever loads worker_threads.
export default {
  ...library({ index: "src/index.ts", internal: "src/internal.ts", ...platforms }),
  dts: { entry: ["src/index.ts", "src/internal.ts"] },
  external: ["#platform"],
};
