import { readdirSync, readFileSync } from "node:fs";

/** Relative to the built file, in dist. */
const FOLDER = new URL("../examples/", import.meta.url);

export function exampleNames(): string[] {
  return readdirSync(FOLDER)
    .filter((file) => file.endsWith(".yaml"))
    .map((file) => file.slice(0, -".yaml".length))
    .sort();
}

export function exampleText(name: string): string {
  return readFileSync(new URL(`${name}.yaml`, FOLDER), "utf8");
}
