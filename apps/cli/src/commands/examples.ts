import { readdirSync, readFileSync } from "node:fs";
import { suggest } from "@girsanov/model/formula";
import { print } from "../display/terminal.js";
import { UsageError } from "../failure.js";

/** Relative to the built file, in dist. */
const FOLDER = new URL("../examples/", import.meta.url);

const textOf = (name: string): string => readFileSync(new URL(`${name}.yaml`, FOLDER), "utf8");

export function examplesCommand(name?: string): void {
  const files = readdirSync(FOLDER).filter((file) => /^\w.*\.yaml$/.test(file));
  const names = files.map((file) => file.slice(0, -".yaml".length)).sort();
  if (name === undefined) {
    const width = Math.max(...names.map((each) => each.length));
    // An example's first line is a comment that says what it is.
    for (const each of names) print(`${each.padEnd(width)}  ${textOf(each).split("\n")[0].slice(2)}`);
  } else if (names.includes(name)) {
    process.stdout.write(textOf(name));
  } else {
    const close = suggest(name, names);
    const cure = close ? `did you mean \`${close}\`?` : `use one of ${names.join(", ")}`;
    throw new UsageError(`there is no example \`${name}\`; ${cure}`);
  }
}
