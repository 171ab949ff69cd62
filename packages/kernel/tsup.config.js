import { library } from "../../tsup.base.js";

export default library({ index: "src/index.ts", node: "src/native/node.ts", browser: "src/native/browser.ts" });
