import { writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { build } from "esbuild";
import { targetsOf } from "../workspaces.js";
import { licencesOf } from "./licences.js";

const OWN_URL = `"use strict";\nconst __moduleUrl = require("node:url").pathToFileURL(__filename).href;`;

/**
 * Translates the ES modules in dist, file for file, so that entries which share a class still share it.
 * tsup's own splitting for CommonJS would also rewrite `?.` and `??` as calls, in the hot loops too.
 * A thread's entry needs no translation: a Worker loads an ES module from either format.
 */
export async function writeCommonJs(manifest, esmOnly) {
  const built = targetsOf(manifest, ".cjs").filter((target) => target.startsWith("./dist/"));
  const files = new Set(built.map((target) => basename(target, ".cjs")));
  const inputs = [];
  const resolveImport = ({ path, importer, kind }) => {
    if (kind === "entry-point" || !importer.startsWith(join(process.cwd(), "dist"))) return undefined;
    if (esmOnly.some((name) => `${path}/`.startsWith(`${name}/`))) return undefined;
    if (!path.startsWith("./")) return { path, external: true };
    files.add(basename(path, ".js"));
    return { path: path.replace(/\.js$/, ".cjs"), external: true };
  };
  for (const file of files) {
    const { metafile, outputFiles } = await build({
      entryPoints: [`dist/${file}.js`],
      bundle: true,
      format: "cjs",
      platform: "node",
      target: "es2022",
      // `import()` would load the other format's copy of a package, with classes of its own.
      supported: { "dynamic-import": false },
      define: { "import.meta.url": "__moduleUrl" },
      plugins: [{ name: "siblings", setup: ({ onResolve }) => onResolve({ filter: /./ }, resolveImport) }],
      tsconfigRaw: {},
      metafile: true,
      write: false,
    });
    const { text } = outputFiles[0];
    writeFileSync(`dist/${file}.cjs`, text.includes("__moduleUrl") ? `${OWN_URL}\n${text}` : text);
    inputs.push(...Object.keys(metafile.inputs));
  }
  if (esmOnly.length > 0) writeFileSync("dist/licences.txt", licencesOf(inputs));
}
