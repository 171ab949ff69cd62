import { existsSync, readdirSync, readFileSync, realpathSync } from "node:fs";
import { join } from "node:path";
import { readManifest } from "../workspaces.js";

/** The licences of the packages that a bundle's input files come from, which must travel with their code. */
export function licencesOf(inputs) {
  const bundled = inputs.flatMap((input) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(input) ?? []);
  const folders = new Set(bundled.map((folder) => realpathSync(folder)));
  // A package's files may hold its dependencies' code too, as ml-matrix's do. The set grows as it is read.
  for (const folder of folders) {
    const modules = folder.replace(/(?<=node_modules)(?!.*node_modules).*/, "");
    const places = Object.keys(readManifest(folder).dependencies ?? {}).map((name) => join(modules, name));
    for (const place of places.filter(existsSync)) folders.add(realpathSync(place));
  }
  return [...folders]
    .sort()
    .map((folder) => {
      const { name, version, license } = readManifest(folder);
      const file = readdirSync(folder).find((each) => /^licen[cs]e/i.test(each));
      return `${name} ${version}\n\n${file ? readFileSync(join(folder, file), "utf8").trim() : license}\n`;
    })
    .join(`\n${"-".repeat(80)}\n\n`);
}
