import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export const root = fileURLToPath(new URL("..", import.meta.url));

export const readManifest = (folder) => JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));

/** Every package: its `path` from the root, its absolute `folder`, and its `manifest`. */
export const workspaces = ["packages", "apps"].flatMap((group) =>
  readdirSync(join(root, group)).map((name) => {
    const folder = join(root, group, name);
    return { path: `${group}/${name}`, folder, manifest: readManifest(folder) };
  }),
);

/** The files with this ending that `exports` and `imports` name, under any condition. */
export function targetsOf({ exports, imports = {} }, ending) {
  const leaves = (value) => (typeof value === "string" ? [value] : Object.values(value).flatMap(leaves));
  return [...new Set(leaves([exports, imports]).filter((target) => target.endsWith(ending)))];
}
