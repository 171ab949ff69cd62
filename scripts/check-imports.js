// Fails if a package imports against the design's direction, or imports Node where a browser may run.
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative, resolve, sep } from "node:path";
import ts from "typescript";
import { readManifest } from "./workspaces.js";

/** Each package may import these, and whatever they may. */
const BUILT_ON = {
  rng: [],
  "pde-fd": [],
  odesolve: [],
  model: ["rng"],
  kernel: ["rng"],
  sde: ["model", "kernel"],
  controls: ["sde", "pde-fd", "odesolve"],
  estimators: ["controls"],
  cluster: ["estimators"],
  report: ["estimators"],
  cli: ["cluster", "report"],
};
const NODE_ONLY =
  /^apps\/|^packages\/cluster\/|\/(executors|library)\/(threads|workers?)\.ts$|\/(platform|native)\/(?!browser\.ts$)/;

const allowedFor = (name) => (BUILT_ON[name] ?? []).flatMap((lower) => [lower, ...allowedFor(lower)]);

function faultOf(specifier, file, folder, name, dependencies) {
  if (specifier.startsWith("#")) return undefined;
  if (specifier.startsWith("node:")) return NODE_ONLY.test(file) ? undefined : "this file must run in a browser";
  if (specifier.startsWith(".")) {
    return relative(folder, resolve(dirname(file), specifier)).startsWith("..") ? "it leaves the package" : undefined;
  }
  const [, sibling] = /^@girsanov\/([\w-]+)/.exec(specifier) ?? [];
  if (sibling && !allowedFor(name).includes(sibling)) return `${name} lies below ${sibling}, or beside it`;
  return /^(@[^/]+\/)?[^/]+/.exec(specifier)[0] in dependencies ? undefined : "package.json does not list it";
}

const faults = [];
let checked = 0;
for (const group of ["packages", "apps"]) {
  for (const name of readdirSync(group)) {
    const folder = join(group, name);
    if (!(name in BUILT_ON)) faults.push(`${folder} has no place in scripts/check-imports.js`);
    const manifest = readManifest(folder);
    // The command is bundled with what only it needs.
    const bundled = group === "apps" ? manifest.devDependencies : {};
    const dependencies = { ...manifest.dependencies, ...manifest.optionalDependencies, ...bundled };
    for (const entry of readdirSync(join(folder, "src"), { recursive: true }).filter((path) => path.endsWith(".ts"))) {
      const file = join(folder, "src", entry).replaceAll(sep, "/");
      for (const { fileName } of ts.preProcessFile(readFileSync(file, "utf8"), true, true).importedFiles) {
        const fault = faultOf(fileName, file, folder, name, dependencies);
        if (fault) faults.push(`${file} imports ${fileName}: ${fault}`);
        checked++;
      }
    }
  }
}
console.log(faults.length > 0 ? faults.join("\n") : `All ${checked} imports follow the design's direction.`);
process.exitCode = faults.length > 0 ? 1 : 0;
