// Compares each entry's public API with its report in the package's api folder. With --update, rewrites the reports.
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, relative } from "node:path";
import { CompilerState, Extractor, ExtractorConfig } from "@microsoft/api-extractor";
import { namesIn, root, targetsOf, workspaces } from "./workspaces.js";

const update = process.argv.includes("--update");
const scratch = mkdtempSync(join(tmpdir(), "girsanov-api-"));

/** The `internal` entries promise nothing. */
const entries = workspaces.flatMap(({ folder, manifest }) =>
  targetsOf(manifest, ".d.ts")
    .map((target) => ({ folder, types: join(folder, target), name: /types\/([\w-]+)/.exec(target)[1] }))
    .filter(({ name }) => name !== "internal"),
);

function configOf({ folder, types, name }) {
  const compilerOptions = { target: "ES2022", module: "Node16", lib: ["ES2023", "DOM"], types: [], strict: true };
  const quiet = { default: { logLevel: "none" } };
  return ExtractorConfig.prepare({
    packageJsonFullPath: join(folder, "package.json"),
    configObject: {
      projectFolder: folder,
      mainEntryPointFilePath: types,
      newlineKind: "lf",
      compiler: { overrideTsconfig: { compilerOptions, files: [types] } },
      apiReport: {
        enabled: true,
        reportFileName: name,
        reportFolder: scratch,
        reportTempFolder: join(scratch, "new"),
        // The shape of a type is public once an export leads to it, even if its name is not.
        includeForgottenExports: true,
      },
      messages: {
        compilerMessageReporting: { default: { logLevel: "error" } },
        extractorMessageReporting: quiet,
        tsdocMessageReporting: quiet,
      },
    },
  });
}

const compilerState = CompilerState.create(configOf(entries[0]), {
  additionalEntryPoints: entries.map(({ types }) => types),
});

function reportOf(entry) {
  const messageCallback = (message) => (message.handled = message.logLevel !== "error");
  const { errorCount } = Extractor.invoke(configOf(entry), { compilerState, localBuild: true, messageCallback });
  if (errorCount > 0) throw new Error(`The declarations of ${entry.types} have the errors above.`);
  // Adding a comment is no change of API.
  return readFileSync(join(scratch, `${entry.name}.api.md`), "utf8").replace(/^ *\/\/ (@public|\(undoc).*\n/gm, "");
}

const reports = new Map(entries.map((entry) => [join(entry.folder, "api", `${entry.name}.api.md`), reportOf(entry)]));
rmSync(scratch, { recursive: true });

const folders = workspaces.map(({ folder }) => join(folder, "api"));
const present = folders.filter(existsSync).flatMap((folder) => namesIn(folder).map((name) => join(folder, name)));
const stale = [...new Set([...reports.keys(), ...present])].filter(
  (file) => !existsSync(file) || readFileSync(file, "utf8") !== reports.get(file),
);
for (const file of stale) {
  console.log(`${relative(root, file)} ${update ? "is updated" : "is out of date"}.`);
  if (!update) continue;
  mkdirSync(join(file, ".."), { recursive: true });
  if (reports.has(file)) writeFileSync(file, reports.get(file));
  else rmSync(file);
}
if (stale.length === 0) console.log(`All ${reports.size} API reports are current.`);
else if (!update) {
  console.log("Run `npm run api:update`, and check in the diff that nothing released is broken.");
  process.exitCode = 1;
}
