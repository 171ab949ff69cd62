import { spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, dirname, join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { readManifest, root } from "../scripts/workspaces.js";

const manifest = (...names) => JSON.stringify({ dependencies: Object.fromEntries(names.map((name) => [name, "*"])) });

const SOUND = {
  "tsconfig.json": JSON.stringify({
    compilerOptions: { baseUrl: ".", paths: { "@girsanov/*": ["./packages/*/src/index.ts"] } },
  }),
  ".dependency-cruiser.mjs": `export { default } from ${JSON.stringify(new URL("../.dependency-cruiser.js", import.meta.url))};`,
  "node_modules/listed/index.js": "",
  "node_modules/unlisted/index.js": "",
  "packages/rng/package.json": manifest("@girsanov/controls"),
  "packages/rng/src/index.ts": "",
  "packages/model/package.json": manifest(),
  "packages/model/src/index.ts": "",
  "packages/controls/package.json": manifest("@girsanov/rng", "listed"),
  "packages/controls/src/index.ts": 'import "./methods/lq/lq.js";',
  "packages/controls/src/math/sums.ts": 'import "@girsanov/rng"; import "listed";',
  "packages/controls/src/math/platform/files.ts": 'import "node:fs";',
  "packages/controls/src/methods/lq/lq.ts": 'import "./riccati.js";',
  "packages/controls/src/methods/lq/riccati.ts": 'import "../../math/sums.js";',
};

/** Each file, its text, and the rule that it breaks. */
const FAULTS = [
  ["model/src/a.ts", 'import type { B } from "./b.js"; export type A = B[];', "circle"],
  ["model/src/b.ts", 'export type B = { a: import("./a.js").A };'],
  ["controls/src/math/up.ts", 'import type { T } from "../methods/lq/lq.js";', "against-layers"],
  ["controls/src/methods/pde/pde.ts", 'import "../lq/lq.js";', "against-layers"],
  ["controls/src/adapters/beside.ts", 'await import("../methods/lq/lq.js");', "against-layers"],
  ["controls/src/stray/empty.ts", "", "no-place-in-layers"],
  ["stray/src/index.ts", "", "no-place-in-layers"],
  ["rng/src/up.ts", 'import type { T } from "@girsanov/controls";', "against-package-layers"],
  ["model/src/sibling.ts", 'import "@girsanov/rng";', "unlisted-dependency"],
  ["model/src/foreign.ts", 'import "unlisted";', "unlisted-dependency"],
  ["controls/src/math/outside.ts", 'import "../../../rng/src/index.js";', "leaves-package"],
  ["model/src/files.ts", 'import "node:fs";', "node-in-browser"],
  ["model/src/missing.ts", 'import "./nothing.js";', "unresolved"],
];

/** Runs the script `imports:check` on a tree of these files. */
function check(files) {
  const cwd = realpathSync(mkdtempSync(join(tmpdir(), "girsanov-")));
  onTestFinished(() => rmSync(cwd, { recursive: true }));
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(cwd, path)), { recursive: true });
    writeFileSync(join(cwd, path), text);
  }
  const env = { ...process.env, NO_COLOR: "1", PATH: join(root, "node_modules/.bin") + delimiter + process.env.PATH };
  return spawnSync(readManifest(root).scripts["imports:check"], { cwd, env, shell: true, encoding: "utf8" });
}

test("imports:check refuses each fault by its own rule, and no sound file", () => {
  const faulty = Object.fromEntries(FAULTS.map(([path, text]) => [`packages/${path}`, text]));
  const { status, stdout, stderr } = check({ ...SOUND, ...faulty });
  const refused = [...stdout.matchAll(/error ([\w-]+): packages\/(\S+)/g)].map(([, rule, path]) => `${path} ${rule}`);
  expect(stderr).toBe("");
  expect(refused.sort()).toEqual(FAULTS.flatMap(([path, , rule]) => (rule ? `${path} ${rule}` : [])).sort());
  expect(status).not.toBe(0);
});
