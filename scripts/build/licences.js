import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { readManifest } from "../workspaces.js";

/** The licences of the packages that a bundle's input files come from, which must travel with their code. */
export function licencesOf(inputs) {
  const folders = inputs.flatMap((input) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(input) ?? []);
  return [...new Set(folders)]
    .sort()
    .map((folder) => {
      const { name, version, license } = readManifest(folder);
      const file = readdirSync(folder).find((each) => /^licen[cs]e/i.test(each));
      return `${name} ${version}\n\n${file ? readFileSync(join(folder, file), "utf8").trim() : license}\n`;
    })
    .join(`\n${"-".repeat(80)}\n\n`);
}
