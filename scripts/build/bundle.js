// Gathers the built command and its native addons, because npm installs only the root package from a git URL.
import { cpSync, existsSync, realpathSync, rmSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { readManifest, root } from "../workspaces.js";

const [bundle, cli] = [join(root, "bundle"), join(root, "apps/cli")];

/**
 * Native addons are the optional dependencies. They cannot be bundled, so this machine's copies go beside the bundle.
 * Listing them in the root would not do: a global install from a git URL loses what npm installs for the root.
 */
function carry(names, importer) {
  for (const name of Object.keys(names ?? {})) {
    const places = createRequire(join(importer, "package.json")).resolve.paths(name);
    const installed = places.map((place) => join(place, name)).find(existsSync);
    if (!installed) continue;
    const folder = realpathSync(installed);
    cpSync(folder, join(bundle, "node_modules", name), { recursive: true, dereference: true });
    const { dependencies, optionalDependencies } = readManifest(folder);
    carry({ ...dependencies, ...optionalDependencies }, folder);
  }
}

rmSync(bundle, { recursive: true, force: true });
carry(readManifest(cli).optionalDependencies, cli);
for (const folder of ["dist", "examples"]) cpSync(join(cli, folder), join(bundle, folder), { recursive: true });
