import { cpSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { once } from "node:events";
import { delimiter, dirname, join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { NEEDED, servesTools } from "../scripts/node-version.js";
import { readManifest, root, workspaces } from "../scripts/workspaces.js";
import { relativeLinksOf } from "./support/markdown.js";
import { execute, scratchFolder } from "./support/programs.js";

const scratch = scratchFolder();

function folderWith(name, files) {
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(scratch, name, path)), { recursive: true });
    writeFileSync(join(scratch, name, path), typeof content === "string" ? content : JSON.stringify(content));
  }
  return join(scratch, name);
}

test("a Node that the tools refuse is told which they take, before anything is installed", async () => {
  expect(["18.20.0", "20.18.3", "21.7.0", "22.12.0", "23.11.0"].filter(servesTools)).toEqual([]);
  expect(["20.19.0", "22.13.0", "24.0.0", "26.1.0"].every(servesTools)).toBe(true);
  const older = `data:text/javascript,Object.defineProperty(process.versions, "node", { value: "20.18.0" })`;
  await expect(execute(process.execPath, ["--import", older, "scripts/run.js", "start"], root)).rejects.toThrow(
    `needs Node ${NEEDED}, and this is 20.18.0`,
  );
  for (const page of ["README.md", "CONTRIBUTING.md"]) expect(readFileSync(join(root, page), "utf8")).toContain(NEEDED);
});

test("what Finder, Explorer or another branch leaves is no package", async () => {
  const folder = folderWith("strays", {
    "package.json": { type: "module" },
    "packages/real/package.json": {},
    "packages/.DS_Store": "",
    "packages/notes.txt": "",
    "packages/gone/node_modules/left": "",
    "apps/Thumbs.db": "",
  });
  cpSync(join(root, "scripts/workspaces.js"), join(folder, "scripts/workspaces.js"));
  const { workspaces: found, namesIn } = await import(join(folder, "scripts/workspaces.js"));
  expect(found.map(({ path }) => path)).toEqual(["packages/real"]);
  expect(namesIn(join(folder, "apps"))).toEqual([]);
});

test.each([...workspaces.map(({ path }) => path), "clients/python"])(
  "%s's README has no link that breaks on a registry",
  (path) => {
    const links = relativeLinksOf(readFileSync(join(root, path, "README.md"), "utf8"));
    expect(links.filter((link) => !link.startsWith("#"))).toEqual([]);
  },
);

test("changesets publishes with no pnpm installed", async () => {
  const published = [];
  const registry = createServer((request, response) => {
    if (request.method === "PUT") published.push(request.url);
    request.resume().on("end", () => response.writeHead(request.method === "PUT" ? 200 : 404).end("{}"));
  }).listen(0, "127.0.0.1");
  await once(registry, "listening");
  onTestFinished(() => void registry.close());
  const place = `//127.0.0.1:${registry.address().port}/`;
  const { packageManager, scripts } = readManifest(root);
  expect(scripts.changeset).toContain(packageManager);
  const folder = folderWith("release", {
    "package.json": { name: "root", private: true, packageManager, scripts },
    "pnpm-workspace.yaml": "packages: [packages/*]",
    ".npmrc": `@trial:registry=http:${place}\n${place}:_authToken=none\n`,
    ".changeset/config.json": {},
    "packages/one/package.json": { name: "@trial/one", version: "1.0.0", publishConfig: { registry: `http:${place}` } },
  });
  const PATH = [join(root, "node_modules/.bin"), process.env.PATH].join(delimiter);
  await execute("npm", ["run", "changeset", "--", "publish", "--no-git-tag"], folder, { PATH, CI: "1" });
  expect(published).toEqual(["/@trial%2fone"]);
});
