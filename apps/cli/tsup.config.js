import { writeCommand } from "../../scripts/build/command.js";
import { library } from "../../tsup.base.js";

const settings = library(["src/index.ts", "src/browser.ts"]);

export default {
  ...settings,
  plugins: [...settings.plugins, { name: "command", buildEnd: () => writeCommand("src/main.ts") }],
};
