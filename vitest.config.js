import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";
import { BaseSequencer } from "vitest/node";

const packages = fileURLToPath(new URL("packages", import.meta.url));

/**
 * Vitest calls a getter at every use of an import, which slows numerical loops. This reads each import once.
 * That means the same here, since no import is circular and no export is reassigned.
 */
const importsReadOnce = {
  name: "imports-read-once",
  enforce: "post",
  transform(code, id) {
    if (!/\/packages\/[\w-]+\/(src|test)\//.test(id)) return undefined;
    const named = /^import (\{[^}]*\}) from ("(?:\.|@girsanov)[^"]*");/gm;
    const once = (_, names, source, at) =>
      `import * as import${at} from ${source}; const ${names.replaceAll(" as ", ": ")} = import${at};`;
    // No line moves, so the source map still holds.
    return { code: code.replace(named, once), map: null };
  },
};

/** These start programs, or change what a module keeps, such as its compiler or its methods. Each gets a new process. */
const ISOLATED = [
  "{apps/cli,packages/cluster}/test/**/*.test.ts",
  "test/**/*.test.ts",
  "packages/kernel/test/{native,words}.test.ts",
  "packages/estimators/test/{backends,methods,threads}.test.ts",
  "packages/report/test/chromium.test.ts",
];

/** These run the manual's commands and the bundled examples, which `npm run manual:check` does. */
const MANUAL = ["test/docs.test.ts", "apps/cli/test/examples.test.ts"];

/** Until it has timed them, Vitest starts the largest files first. These are small, and would run on alone at the end. */
const SLOW =
  /\/(coverage|exits|stability|routes|random-problems|mean-field-hitting|papers|splitting|precision)\.test\.ts$/;

class SlowFirst extends BaseSequencer {
  async sort(files) {
    const rank = ({ project, moduleId }) => (project.config.isolate ? 0 : SLOW.test(moduleId) ? 1 : 2);
    return (await super.sort(files)).sort((a, b) => rank(a) - rank(b));
  }
}

const project = (test) => ({
  plugins: [importsReadOnce],
  resolve: {
    // Tests read sibling packages' sources, so most of them need no build.
    alias: [
      { find: "@girsanov/model/formula", replacement: `${packages}/model/src/formula/index.ts` },
      { find: /^@girsanov\/([\w-]+)\/internal$/, replacement: `${packages}/$1/src/internal.ts` },
      { find: "#files", replacement: `${packages}/model/src/platform/node.ts` },
      { find: "#native", replacement: `${packages}/kernel/src/native/node.ts` },
      // Workers need built files, so tests of threads import from dist.
      { find: "#platform", replacement: `${packages}/estimators/src/runtime/platform/browser.ts` },
      { find: /^@girsanov\/([\w-]+)$/, replacement: `${packages}/$1/src/index.ts` },
    ],
  },
  // A guard against hangs only: no test measures time.
  test: { testTimeout: 180_000, ...test },
});

export default defineConfig({
  test: {
    projects: [
      project({ name: "manual", include: MANUAL }),
      project({ name: "isolated", include: ISOLATED, exclude: MANUAL }),
      // The others share their processes, so that the sources are loaded and optimised once in each.
      project({ name: "shared", include: ["packages/*/test/**/*.test.ts"], exclude: ISOLATED, isolate: false }),
    ],
    sequence: { sequencer: SlowFirst },
    maxWorkers: "100%",
  },
});
