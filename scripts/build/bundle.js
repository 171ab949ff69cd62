// Bundles the built command with all that it imports, because npm installs only the root package from a git URL.
import { cpSync, existsSync, readdirSync, readFileSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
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

/**
 * Native addons are the optional dependencies. They cannot be bundled, so this machine's copies go beside the bundle.
 * Listing them in the root would not do: a global install from a git URL loses what npm installs for the root.
 */
function carry(names, importer) {
  for (const name of Object.keys(names ?? {})) {
    const places = createRequire(join(importer, "package.json")).resolve.paths(name);
    const installed = places.map((place) => join(place, name)).find(existsSync);
    if (!installed) continue;
    const folder = realpathSync(installed);
    cpSync(folder, join(bundle, "node_modules", name), { recursive: true, dereference: true });
    const { dependencies, optionalDependencies } = readManifest(folder);
    carry({ ...dependencies, ...optionalDependencies }, folder);
  }
}

rmSync(bundle, { recursive: true, force: true });
for (const { folder, manifest } of workspaces) carry(manifest.optionalDependencies, folder);
const { metafile } = await build({
  entryPoints,
  outdir: join(bundle, "dist"),
  bundle: true,
  splitting: true,
  format: "esm",
  platform: "node",
  target: "node20",
  external: workspaces.flatMap(({ manifest }) => Object.keys(manifest.optionalDependencies ?? {})),
  banner: { js: BANNER },
  plugins: [{ name: "threads", setup: ({ onLoad }) => onLoad({ filter: /\.js$/ }, ({ path }) => renamed.get(path)) }],
  // The tsconfig files would lead imports back to the sources.
  tsconfigRaw: {},
  logOverride: { "ignored-bare-import": "silent" },
  metafile: true,
});
cpSync(join(root, "apps/cli/examples"), join(bundle, "examples"), { recursive: true });
writeFileSync(join(bundle, "licences.txt"), licencesOf(Object.keys(metafile.inputs)));
