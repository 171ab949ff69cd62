// Bundles the built command with all that it imports, because npm installs only the root package from a git URL.
import { cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { build } from "esbuild";
import { readManifest, root, workspaces } from "../workspaces.js";
import { licencesOf } from "./licences.js";

const THREAD_ENTRY = /(?<=new URL\("\.\/)[\w-]+(?=\.js", import\.meta\.url\))/g;
/** What bundled CommonJS expects to find. */
const BANNER = `import { createRequire as __createRequire } from "node:module";
const require = __createRequire(import.meta.url);`;

const bundle = join(root, "bundle");
const entryPoints = { main: join(root, "apps/cli/dist/main.js") };
/** The files that start threads. Two packages may give a thread's entry one name, so here it takes its package's too. */
const renamed = new Map();
for (const { folder } of workspaces) {
  for (const name of readdirSync(join(folder, "dist")).filter((each) => each.endsWith(".js"))) {
    const file = join(folder, "dist", name);
    const text = readFileSync(file, "utf8");
    const contents = text.replace(THREAD_ENTRY, (entry) => {
      const unique = `${basename(folder)}-${entry}`;
      entryPoints[unique] = join(dirname(file), `${entry}.js`);
      return unique;
    });
    if (contents !== text) renamed.set(file, { contents });
  }
}

rmSync(bundle, { recursive: true, force: true });
const { dependencies, optionalDependencies } = readManifest(root);
const { metafile } = await build({
  entryPoints,
  outdir: join(bundle, "dist"),
  bundle: true,
  splitting: true,
  format: "esm",
  platform: "node",
  target: "node20",
  // Native addons cannot be bundled, so the root lists them and npm installs them.
  external: Object.keys({ ...dependencies, ...optionalDependencies }),
  banner: { js: BANNER },
  plugins: [{ name: "threads", setup: ({ onLoad }) => onLoad({ filter: /\.js$/ }, ({ path }) => renamed.get(path)) }],
  // The tsconfig files would lead imports back to the sources.
  tsconfigRaw: {},
  logOverride: { "ignored-bare-import": "silent" },
  metafile: true,
});
cpSync(join(root, "apps/cli/examples"), join(bundle, "examples"), { recursive: true });
writeFileSync(join(bundle, "licences.txt"), licencesOf(Object.keys(metafile.inputs)));
