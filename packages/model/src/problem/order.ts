import type { Field } from "../file/field.js";
import { quote } from "../formula/input-error.js";
import { tokenize } from "../formula/tokenize.js";

interface Use {
  readonly name: string;
  readonly field: Field;
  readonly at: number;
}

/** The names, each after those that its entries use. A circle is refused, but an indexed name may use its own members. */
export function inDependencyOrder(entries: ReadonlyMap<string, readonly Field[]>): string[] {
  const done = new Set<string>();
  /** The chain of names being resolved, each with those that it still waits for. */
  const path: { name: string; uses: Use[] }[] = [];
  const entered = new Set<string>();

  const usesIn = (field: Field): Use[] =>
    tokenize(field.text, field.blame)
      .filter(({ kind, text }, index, tokens) => kind === "name" && entries.has(text) && tokens[index + 1].text !== "(")
      .map(({ text, at }) => ({ name: text, field, at }));

  function enter(name: string): void {
    const uses = (entries.get(name) ?? []).flatMap((field) => [
      ...(field.indexed?.subscripts.flatMap(usesIn) ?? []),
      ...usesIn(field).filter((use) => !field.indexed || use.name !== name),
    ]);
    path.push({ name, uses: uses.reverse() });
    entered.add(name);
  }

  for (const start of entries.keys()) {
    if (!entered.has(start)) enter(start);
    while (path.length > 0) {
      const { name, uses } = path[path.length - 1];
      const use = uses.pop();
      if (!use) {
        done.add(name);
        path.pop();
      } else if (!entered.has(use.name)) enter(use.name);
      else if (!done.has(use.name)) {
        const names = path.map((step) => step.name);
        const circle = [name, ...names.slice(names.indexOf(use.name))].join(" → ");
        throw use.field.blame(
          `${quote(name)} depends on itself: ${quote(circle)}`,
          "give one of these a value of its own",
          use.at,
        );
      }
    }
  }
  return [...done];
}
