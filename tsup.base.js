/** The build settings that all packages share. */
export function library(entry = ["src/index.ts"]) {
  return { entry, format: "esm", target: "es2022", dts: true, clean: true, silent: true };
}
