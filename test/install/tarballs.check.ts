import { copyFileSync, existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { readManifest, root, workspaces } from "../../scripts/workspaces.js";
import { background, startRedis } from "../support/background.js";
import { runExample } from "../support/examples.js";
import { blocksOf } from "../support/markdown.js";
import { execute, scratchFolder } from "../support/programs.js";
import {
  expectMainResult,
  expectReport,
  expectThreads,
  fixtures,
  noRedis,
  testCommand,
  WATCH_THREADS,
  writeModel,
} from "./command.js";

const scratch = scratchFolder();
const manifests = workspaces.map(({ manifest }) => manifest);
const tool = (name) => join(root, "node_modules/.bin", name);
const slugOf = (name) => name.replace("@", "").replace("/", "-");
const tarballOf = ({ name, version }) => join(scratch, `${slugOf(name)}-${version}.tgz`);
const entriesOf = ({ name, exports }) => Object.keys(exports).map((path) => name + path.slice(1));
const modulesOf = (manifest) => entriesOf(manifest).filter((entry) => !entry.endsWith(".json"));

/** Later releases of Node 20 can `require` an ES module, which would hide a missing CommonJS file. */
const OLDER_NODE = process.features.require_module ? ["--no-experimental-require-module"] : [];

const withSiblings = (manifest) => [
  manifest,
  ...manifests.filter(({ name }) => manifest.dependencies?.[name]).flatMap(withSiblings),
];

async function install(packages, folder) {
  mkdirSync(folder);
  writeFileSync(join(folder, "package.json"), "{}");
  const tarballs = new Set<string>(packages.map(tarballOf));
  await execute("npm", ["install", "--prefer-offline", "--no-audit", "--no-fund", ...tarballs], folder);
}

beforeAll(async () => {
  const { packageManager, name } = readManifest(root);
  await execute("npx", ["--yes", packageManager, "--filter", `!${name}`, "pack", "--pack-destination", scratch], root);
});

describe.each(manifests.map((manifest) => [manifest.name, manifest]))("%s, installed alone", (name, manifest) => {
  const folder = join(scratch, slugOf(name));
  const installed = join(folder, "node_modules", name);
  beforeAll(() => install(withSiblings(manifest), folder));

  test("passes publint, and has its licence", async () => {
    await execute(tool("publint"), ["run", tarballOf(manifest), "--strict"], folder);
    expect(readFileSync(join(installed, "LICENSE"), "utf8")).toBe(readFileSync(join(root, "LICENSE"), "utf8"));
  });

  test("gives `require` and `import` the same names", async () => {
    const script = `
      ${JSON.stringify([`${name}/package.json`, ...entriesOf(manifest)])}.forEach((entry) => require(entry));
      for (const entry of ${JSON.stringify(modulesOf(manifest))}) {
        import(entry).then((module) => assert.deepEqual(Object.keys(require(entry)).sort(), Object.keys(module)));
      }`;
    await execute(process.execPath, [...OLDER_NODE, "--eval", script], folder);
  });

  test("prints what its README says", async ({ skip }) => {
    expect(existsSync(join(installed, "README.md")), "it has a README").toBe(true);
    const blocks = blocksOf(readFileSync(join(installed, "README.md"), "utf8"));
    const examples = blocks.filter(({ language, notRun }) => language === "js" && !notRun);
    expect(examples[0]?.output, "the first example has its output").toBeDefined();
    const queued = examples.some(({ code }) => code.includes("QUEUE_URL"));
    skip(queued && noRedis);
    const env = queued ? { QUEUE_URL: await startRedis(folder) } : {};
    for (const example of examples) await runExample(example, folder, env);
  });
});

describe("all the tarballs, installed in an empty folder", () => {
  const folder = join(scratch, "all");
  const command = join(folder, "node_modules/.bin/girsanov");
  beforeAll(() => install(manifests, folder));

  testCommand(command, folder);

  async function runFromCommonJs(env) {
    writeModel(folder);
    copyFileSync(join(fixtures, "consumer.cjs"), join(folder, "main.cjs"));
    const { stdout, stderr } = await execute(process.execPath, [...OLDER_NODE, "main.cjs"], folder, env);
    expect(JSON.parse(stdout).oneClass, "every package has the same InputError").toBe(true);
    await expectMainResult(stdout, folder);
    expectReport(join(folder, "required.html"));
    return stderr;
  }

  test("runs the main job from CommonJS, with threads and a report", async () => {
    expectThreads(await runFromCommonJs({ ...WATCH_THREADS, QUEUE_URL: undefined }));
  });

  test.skipIf(noRedis)("runs it from CommonJS on a queue", async () => {
    const url = await startRedis(folder);
    background(command, ["worker", "--queue", url, "--threads", "1"], folder);
    await runFromCommonJs({ QUEUE_URL: url });
  });

  test("has types that a strict consumer compiles against, in both formats", async () => {
    const everyEntry = manifests.flatMap(modulesOf).map((entry, i) => `export * as entry${i} from "${entry}";\n`);
    const files = ["consumer.mts", "consumer.cts"];
    const source = readFileSync(join(fixtures, "consumer.ts"), "utf8") + everyEntry.join("");
    for (const file of files) writeFileSync(join(folder, file), source);
    const compilerOptions = { strict: true, module: "node16", target: "es2022", types: [], noEmit: true };
    writeFileSync(join(folder, "tsconfig.json"), JSON.stringify({ compilerOptions, files }));
    await execute(tool("tsc"), [], folder);
  });
});
