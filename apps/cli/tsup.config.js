import { library } from "../../tsup.base.js";

const libraries = ["src/index.ts", "src/browser.ts"];

export default { ...library([...libraries, "src/main.ts"]), dts: { entry: libraries } };
