import { library } from "../../tsup.base.js";

export default { ...library(["src/index.ts", "src/main.ts"]), dts: { entry: "src/index.ts" } };
