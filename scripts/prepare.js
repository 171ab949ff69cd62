// npm runs this in a temporary clone when it installs from a git URL, and then packs the bundle that it leaves.
import { spawnSync } from "node:child_process";
import { existsSync, lstatSync, mkdirSync, realpathSync, unlinkSync } from "node:fs";
import { basename, join } from "node:path";
import { readManifest, root } from "./workspaces.js";

/**
 * Under `npm install --global`, the install that npm runs inside its clone is global too, and puts a link to the clone
 * where the package is about to be unpacked. The clone is then deleted, and the package with it. This puts the folder back.
 */
function undoLinkToClone({ npm_config_global_prefix: prefix, npm_config_global: global, _PACOTE_NO_PREPARE_: inner }) {
  // The inner install still needs its link. This script runs once more after it, just before the packing.
  if (global !== "true" || inner || !basename(root).startsWith("git-clone")) return;
  const place = join(prefix, process.platform === "win32" ? "" : "lib", "node_modules", readManifest(root).name);
  if (!existsSync(place) || !lstatSync(place).isSymbolicLink() || realpathSync(place) !== realpathSync(root)) return;
  unlinkSync(place);
  mkdirSync(place);
}

// pnpm runs it too, after each install in a checkout, where no bundle is wanted.
if (!basename(process.env.npm_execpath ?? "").startsWith("pnpm")) {
  // These say where the user's package goes, and would send the build's own tools there.
  // `force`, which npm sets in its clone, would have pnpm fetch the binaries of every platform.
  const inherited = /^npm_config_(global|location|prefix|global_prefix|local_prefix|package|call|omit|dry_run|force)$/i;
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !inherited.test(name)));
  const { status } = spawnSync(process.execPath, [join(root, "scripts/run.js"), "bundle"], { env, stdio: "inherit" });
  if (status !== 0) process.exit(1);
  undoLinkToClone(process.env);
}
