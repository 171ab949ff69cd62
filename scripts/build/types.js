// Writes each package's declarations into its types folder, for both formats. One program serves them all, which is
// several times quicker than one for each package.
import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join, relative, resolve } from "node:path";
import ts from "typescript";
import { root, targetsOf, workspaces } from "../workspaces.js";

const RELATIVE_IMPORT = /(?<=(?:from |import |import\()["'])(\.[^"']*)\.js(?=["'])/g;

const { config } = ts.readConfigFile(join(root, "tsconfig.json"), ts.sys.readFile);
const { fileNames, options } = ts.parseJsonConfigFileContent(config, ts.sys, root);
const program = ts.createProgram(fileNames, { ...options, noEmit: false, declaration: true, noCheck: true });

function declarationOf(source) {
  let text;
  const { diagnostics } = program.emit(program.getSourceFile(source), (_, data) => (text = data), undefined, true);
  if (diagnostics.length > 0) throw new Error(ts.formatDiagnostics(diagnostics, ts.createCompilerHost(options)));
  return text;
}

for (const { folder, manifest } of workspaces) {
  const types = join(folder, "types");
  rmSync(types, { recursive: true, force: true });
  // Only the modules that the entries lead to. The set grows as it is read.
  const modules = new Set(targetsOf(manifest, ".d.ts").map((target) => join(folder, target.replace(/\.d\.ts$/, ""))));
  for (const module of modules) {
    const text = declarationOf(join(folder, "src", `${relative(types, module)}.ts`));
    for (const [, path] of text.matchAll(RELATIVE_IMPORT)) modules.add(resolve(dirname(module), path));
    mkdirSync(dirname(module), { recursive: true });
    writeFileSync(`${module}.d.ts`, text);
    writeFileSync(`${module}.d.cts`, text.replace(RELATIVE_IMPORT, "$1.cjs"));
  }
}
