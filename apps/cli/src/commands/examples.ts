import { suggest } from "@girsanov/model/formula";
import { exampleNames, exampleText } from "../example-files.js";
import { UsageError } from "../failure.js";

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
