// The rules of `npm run imports:check`. Paths are relative to the folder in which it runs.
import { existsSync } from "node:fs";
import { readManifest } from "./scripts/workspaces.js";

/** Each package may import these, and whatever they may. */
const BUILT_ON = {
  "packages/rng": [],
  "packages/pde-fd": [],
  "packages/odesolve": [],
  "packages/model": ["packages/rng"],
  "packages/kernel": ["packages/rng"],
  "packages/sde": ["packages/model", "packages/kernel"],
  "packages/controls": ["packages/sde", "packages/pde-fd", "packages/odesolve"],
  "packages/estimators": ["packages/controls"],
  "packages/cluster": ["packages/estimators"],
  "packages/report": ["packages/estimators"],
  "packages/reproduce": ["packages/estimators"],
  "apps/cli": ["packages/cluster", "packages/report", "packages/reproduce"],
};

/**
 * The layers in a package's `src`, lowest first. A file may import from its own folder and from earlier layers. Folders
 * in one inner list share a layer, and so may not import each other; nor may those that a `*` stands for.
 */
const LAYERS = {
  "packages/sde": ["contract/", "paths/", "plain/", "schemes/", "passes/", "means/", "compiled/", "solved/"],
  "packages/controls": [
    "construction.ts",
    "math/",
    "analysis/",
    "assembly/",
    ["adapters/", "methods/*/"],
    "constructions.ts",
  ],
  "packages/estimators": [
    "contract/",
    "statistics/",
    ["subset/", "ensemble/"],
    "setup/",
    "runtime/",
    "sampling/",
    "diagnostics/",
    "output/",
    "run/",
    "planning/",
    ["audit/", "learning/"],
    "methods/*/",
    "questions/",
    "library/",
  ],
};
/** The top layer of each. */
const ENTRIES = ["index.ts", "internal.ts"];

const NODE_ONLY = [
  "^apps/",
  "^packages/cluster/",
  "/executors/(threads|workers)\\.ts$",
  "/library/worker\\.ts$",
  "/(platform|native)/(?!browser\\.ts$)",
];

const PACKAGE = "^((?:packages|apps)/[^/]+)/";
const rule = (name, comment, sides) => ({ name, comment, severity: "error", ...sides });
const inside = (folders) => folders.map((folder) => `^${folder}/`);
const below = (folder) => BUILT_ON[folder].flatMap((lower) => [lower, ...below(lower)]);

function packageRules(folder) {
  const { dependencies, optionalDependencies, devDependencies } = readManifest(folder);
  // The command is bundled with what only it needs.
  const listed = { ...dependencies, ...optionalDependencies, ...(folder.startsWith("apps/") && devDependencies) };
  const siblings = Object.keys(listed).map((name) => name.replace("@girsanov/", "packages/"));
  const from = { path: `^${folder}/` };
  return [
    rule("against-package-layers", "A package imports only those below it: see BUILT_ON in .dependency-cruiser.js.", {
      from,
      to: { path: PACKAGE, pathNot: inside([folder, ...below(folder)]) },
    }),
    rule("unlisted-dependency", "List the package in the dependencies of the importer's package.json.", {
      from,
      to: {
        couldNotResolve: false,
        dependencyTypesNot: ["core"],
        pathNot: [...inside([folder, ...siblings]), ...Object.keys(listed).map((name) => `node_modules/${name}/`)],
      },
    }),
  ];
}

const patternOf = (folder, place) => `${folder}/src/${place.replace(".", "\\.").replace("*", "[^/]+")}`;
const patternsOf = (folder, layers) => layers.flat().map((place) => `^${patternOf(folder, place)}`);

function layerRules([folder, layers]) {
  return [...layers, ENTRIES].flatMap((layer, i) =>
    [layer].flat().map((place) =>
      rule("against-layers", "Move what is shared to a lower layer: see LAYERS in .dependency-cruiser.js.", {
        from: { path: `^(${patternOf(folder, place)})` },
        to: { path: `^${folder}/src/`, pathNot: ["^$1", ...patternsOf(folder, layers.slice(0, i))] },
      }),
    ),
  );
}

/** No file can meet this requirement, so each that it covers is refused, even one that imports nothing. */
function unplaced(path, pathNot) {
  const comment =
    "Give the file's package a place in BUILT_ON, and its folder one in LAYERS, in .dependency-cruiser.js.";
  return rule("no-place-in-layers", comment, { module: { path, pathNot }, to: { path: "^$" } });
}

export default {
  forbidden: [
    rule("circle", "Move what both ends need, even if it is only a type, to a file of its own below them.", {
      from: {},
      to: { circular: true },
    }),
    rule("unresolved", "There is no such file or installed package.", { from: {}, to: { couldNotResolve: true } }),
    rule("node-in-browser", "This file must run in a browser. Put what needs Node in a `platform` folder.", {
      from: { pathNot: NODE_ONLY },
      to: { dependencyTypes: ["core"] },
    }),
    rule("leaves-package", "Import another package by its name, and not by a relative path.", {
      from: { path: PACKAGE },
      to: { dependencyTypes: ["local"], dependencyTypesNot: ["aliased"], pathNot: "^$1/" },
    }),
    ...Object.keys(BUILT_ON).filter(existsSync).flatMap(packageRules),
    ...Object.entries(LAYERS).flatMap(layerRules),
  ],
  required: [
    unplaced(PACKAGE, inside(Object.keys(BUILT_ON))),
    ...Object.entries(LAYERS).map(([folder, layers]) =>
      unplaced(`^${folder}/src/`, patternsOf(folder, [...layers, ENTRIES])),
    ),
  ],
  options: {
    // Imports of types count too.
    tsPreCompilationDeps: true,
    // Its `paths` lead from a sibling's name to its sources, so no build is needed.
    tsConfig: { fileName: "tsconfig.json" },
    doNotFollow: { path: "node_modules" },
    enhancedResolveOptions: { exportsFields: ["exports"], conditionNames: ["import", "node", "default"] },
  },
};
