import { readManifest } from "./scripts/workspaces.js";
import { writeCommonJs } from "./scripts/build/commonjs.js";

/**
 * The build settings that all packages share. Types are made apart, by scripts/build/types.js.
 * `esmOnly` names the dependencies that `require` cannot load, which the CommonJS files then carry inside them.
 */
export function library(entry = ["src/index.ts"], { esmOnly = [] } = {}) {
  const manifest = readManifest(".");
  return {
    entry,
    format: "esm",
    target: "es2022",
    clean: true,
    silent: true,
    // `imports` are resolved by platform at load time, so that only Node ever loads what needs Node.
    external: Object.keys({ ...manifest.imports, ...manifest.optionalDependencies }),
    plugins: [{ name: "commonjs", buildEnd: () => writeCommonJs(manifest, esmOnly) }],
  };
}
