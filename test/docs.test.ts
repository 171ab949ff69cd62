import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { parseProblem } from "@girsanov/model";
import { beforeAll, describe, expect, test } from "vitest";
import { root, workspaces } from "../scripts/workspaces.js";
import { runExample } from "./support/examples.js";
import { anchorsOf, type Block, blocksOf, relativeLinksOf } from "./support/markdown.js";
import { execute, scratchFolder } from "./support/programs.js";

function markdownIn(folder: string): string[] {
  return readdirSync(join(root, folder), { withFileTypes: true }).flatMap((entry) => {
    const path = folder ? `${folder}/${entry.name}` : entry.name;
    if (entry.isDirectory()) return /^(node_modules$|\.(?!changeset))/.test(entry.name) ? [] : markdownIn(path);
    return path.endsWith(".md") ? [path] : [];
  });
}

const read = (path) => readFileSync(join(root, path), "utf8").replaceAll("\r\n", "\n");
const everyPage = markdownIn("");
const manual = everyPage.filter((path) => /(^|\/)README\.md$|^CONTRIBUTING\.md$|^docs\//.test(path));

const isCommand = ({ language, code }: Block) => language === "sh" && /^(#.*\n)*girsanov\b/.test(code);
const isProblem = ({ language, code }: Block) =>
  language === "yaml" && /^dynamics:/m.test(code) && /^(probability|expectation|quantile):/m.test(code);

// Each page has a folder in this one, where the built packages are installed as links.
const home = scratchFolder();
const env = { PATH: [join(home, "bin"), dirname(process.execPath), process.env.PATH].join(delimiter), ROOT: root };

beforeAll(() => {
  for (const folder of ["bin", "node_modules/@girsanov"]) mkdirSync(join(home, folder), { recursive: true });
  for (const { folder, manifest } of workspaces) symlinkSync(folder, join(home, "node_modules", manifest.name));
  writeFileSync(join(home, "bin/girsanov"), '#!/bin/sh\nexec node "$ROOT/apps/cli/dist/main.js" "$@"\n', {
    mode: 0o755,
  });
});

for (const page of manual) {
  // The install check runs a package's README too, and gives it a server.
  const isLeftOut = ({ notRun, code }: Block) => notRun || (page.startsWith("packages/") && code.includes("QUEUE_URL"));
  const blocks = blocksOf(read(page)).filter(
    (block) => !isLeftOut(block) && (block.file || block.language === "js" || isCommand(block) || isProblem(block)),
  );
  if (blocks.length === 0) continue;
  describe(page, () => {
    const folder = join(home, "pages", page);
    beforeAll(() => void mkdirSync(folder, { recursive: true }));
    for (const block of blocks) {
      test(`the ${block.language} block at line ${block.line} works as written`, async () => {
        if (block.file) writeFileSync(join(folder, block.file), block.code);
        if (isProblem(block)) parseProblem(block.code);
        if (block.language !== "js" && !isCommand(block)) return;
        expect(block.code, "a block that needs a server must be marked `not run`").not.toMatch(/rediss?:\/\/|--queue/);
        if (isCommand(block)) await execute("bash", ["-e", "-o", "pipefail", "-c", block.code], folder, env);
        else await runExample(block, folder, env);
      });
    }
  });
}

test.each(everyPage)("the links of %s lead somewhere", (page) => {
  const broken = relativeLinksOf(read(page)).filter((link) => {
    const [path, anchor] = decodeURI(link).split("#");
    const target = path ? join(dirname(page), path) : page;
    if (!existsSync(join(root, target))) return true;
    return anchor && !anchorsOf(read(target.endsWith(".md") ? target : join(target, "README.md"))).includes(anchor);
  });
  expect(broken).toEqual([]);
});

test.each(everyPage.filter((page) => page.endsWith("README.md")))("the pages that %s names exist", (page) => {
  const named = read(page).match(/(?<=`)docs\/[\w/-]+\.md(?=`)/g) ?? [];
  expect(named.filter((path) => !existsSync(join(root, path)))).toEqual([]);
});

test("the reader of pages finds blocks, their marks and outputs, links and anchors", () => {
  const page = [
    "# The `pde` control: Fokker–Planck",
    "<!-- file: a.yaml -->\n\n```yaml\n# no heading\n```",
    "<!-- not run: slow -->\n```js\nf[0](1)\n```\nIt prints:\n```text\n2\n```",
    "```js\ng()\n```\n## Notes\n```text\nno output\n```\n## Notes",
    "[a](b.md#c), ![d](e.png), [f](https://example.org) and `g[0](h)`",
  ].join("\n");
  expect(blocksOf(page).filter(({ language }) => language !== "text")).toMatchObject([
    { file: "a.yaml", line: 4, notRun: undefined },
    { file: undefined, notRun: "slow", output: "2\n" },
    { code: "g()\n", notRun: undefined, output: undefined },
  ]);
  expect(relativeLinksOf(page)).toEqual(["b.md#c", "e.png"]);
  expect(anchorsOf(page)).toEqual(["the-pde-control-fokkerplanck", "notes", "notes-1"]);
});
