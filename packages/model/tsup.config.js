import { library } from "../../tsup.base.js";

export default library(
  {
    index: "src/index.ts",
    formula: "src/formula/index.ts",
    internal: "src/internal.ts",
    node: "src/platform/node.ts",
    browser: "src/platform/browser.ts",
  },
  { esmOnly: ["@exodus/bytes"] },
);
