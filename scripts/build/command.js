// Bundles the command with all that it imports, since Node would take a tenth of a second longer over the separate files.
import { readFileSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { build } from "esbuild";
import { namesIn, workspaces } from "../workspaces.js";
import { licencesOf } from "./licences.js";

const THREAD_ENTRY = /(?<=new URL\("\.\/)[\w-]+(?=\.js", import\.meta\.url\))/g;
/** What bundled CommonJS expects to find. */
const BANNER = `import { createRequire as __createRequire } from "node:module";
const require = __createRequire(import.meta.url);`;

/** The files that start threads. Two packages may give a thread's entry one name, so here it takes its package's too. */
function threads() {
  const [entries, renamed] = [{}, new Map()];
  for (const { folder } of workspaces.filter(({ path }) => path.startsWith("packages"))) {
    for (const name of namesIn(join(folder, "dist")).filter((each) => each.endsWith(".js"))) {
      const file = join(folder, "dist", name);
      const text = readFileSync(file, "utf8");
      const contents = text.replace(THREAD_ENTRY, (entry) => {
        const unique = `${basename(folder)}-${entry}`;
        entries[unique] = join(dirname(file), `${entry}.js`);
        return unique;
      });
      if (contents !== text) renamed.set(file, { contents });
    }
  }
  return { entries, renamed };
}

/** Writes dist/main.js and its parts. Native addons, which are the optional dependencies, stay outside. */
export async function writeCommand(entry) {
  const { entries, renamed } = threads();
  const { metafile } = await build({
    entryPoints: { main: entry, ...entries },
    outdir: "dist",
    chunkNames: "command-[hash]",
    bundle: true,
    // Node scans all of it at each start. The names stay, for stack traces and profiles.
    minifyWhitespace: true,
    lineLimit: 200,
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
  writeFileSync("dist/licences.txt", licencesOf(Object.keys(metafile.inputs)));
}
