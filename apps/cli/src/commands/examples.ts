import { readdirSync, readFileSync } from "node:fs";
import { suggest } from "@girsanov/model/formula";
import { UsageError } from "../failure.js";

/** Relative to the built file, in dist. */
const FOLDER = new URL("../examples/", import.meta.url);

function exampleNames(): string[] {
  return readdirSync(FOLDER)
    .filter((file) => file.endsWith(".yaml"))
    .map((file) => file.slice(0, -".yaml".length))
    .sort();
}

function exampleText(name: string): string {
  return readFileSync(new URL(`${name}.yaml`, FOLDER), "utf8");
}

export function examplesCommand(name?: string): void {
  const names = exampleNames();
  if (name === undefined) {
    const width = Math.max(...names.map((each) => each.length));
    // An example's first line is a comment that says what it is.
    for (const each of names) console.log(`${each.padEnd(width)}  ${exampleText(each).split("\n")[0].slice(2)}`);
    return;
  }
  if (!names.includes(name)) {
    const close = suggest(name, names);
    throw new UsageError(
      `there is no example \`${name}\`; ${close ? `did you mean \`${close}\`?` : `use one of ${names.join(", ")}`}`,
    );
  }
  process.stdout.write(exampleText(name));
}
