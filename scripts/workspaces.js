import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export const root = fileURLToPath(new URL("..", import.meta.url));

export const readManifest = (folder) => JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));

/** A folder's entries, less those that macOS and Windows leave in it: .DS_Store, ._NAME, Thumbs.db and desktop.ini. */
export const namesIn = (folder) => readdirSync(folder).filter((name) => !/^(\.|thumbs\.db$|desktop\.ini$)/i.test(name));

/** Every package: its `path` from the root, its absolute `folder`, and its `manifest`. */
export const workspaces = ["packages", "apps"].flatMap((group) =>
  namesIn(join(root, group))
    .map((name) => ({ path: `${group}/${name}`, folder: join(root, group, name) }))
    // Changing branches can leave a package's folder with only its node_modules.
    .filter(({ folder }) => existsSync(join(folder, "package.json")))
    .map((place) => ({ ...place, manifest: readManifest(place.folder) })),
);

/** The files with this ending that `exports` and `imports` name, under any condition. */
export function targetsOf({ exports, imports = {} }, ending) {
  const leaves = (value) => (typeof value === "string" ? [value] : Object.values(value).flatMap(leaves));
  return [...new Set(leaves([exports, imports]).filter((target) => target.endsWith(ending)))];
}
