import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

const packages = fileURLToPath(new URL("packages", import.meta.url));

export default defineConfig({
  resolve: {
    // Tests read sibling packages' sources, so most of them need no build.
    alias: [
      { find: "@girsanov/model/formula", replacement: `${packages}/model/src/formula/index.ts` },
      { find: /^@girsanov\/([\w-]+)\/internal$/, replacement: `${packages}/$1/src/internal.ts` },
      { find: "#native", replacement: `${packages}/kernel/src/native/node.ts` },
      // Workers need built files, so tests of threads import from dist.
      { find: "#platform", replacement: `${packages}/estimators/src/runtime/platform/browser.ts` },
      { find: /^@girsanov\/([\w-]+)$/, replacement: `${packages}/$1/src/index.ts` },
    ],
  },
  test: {
    include: ["{packages,apps}/*/test/**/*.test.ts", "test/**/*.test.ts"],
    maxWorkers: "100%",
    // A guard against hangs only: no test measures time.
    testTimeout: 180_000,
  },
});
