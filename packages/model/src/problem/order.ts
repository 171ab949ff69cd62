import type { Field } from "../file/field.js";
import { quote } from "../formula/input-error.js";
import { type Token, tokenize } from "../formula/tokenize.js";

/** The fields, each after those that it names. A circle is refused. */
export function inDependencyOrder(fields: ReadonlyMap<string, Field>): Field[] {
  const done = new Set<Field>();
  /** The chain of fields being resolved, each with the names that it still waits for. */
  const path: { field: Field; uses: Token[] }[] = [];
  const entered = new Set<Field>();

  function enter(field: Field): void {
    const uses = tokenize(field.text, field.blame).filter(
      ({ kind, text }, index, tokens) => kind === "name" && fields.has(text) && tokens[index + 1].text !== "(",
    );
    path.push({ field, uses: uses.reverse() });
    entered.add(field);
  }

  for (const start of fields.values()) {
    if (!entered.has(start)) enter(start);
    while (path.length > 0) {
      const { field, uses } = path[path.length - 1];
      const use = uses.pop();
      if (!use) {
        done.add(field);
        path.pop();
        continue;
      }
      const needed = fields.get(use.text) as Field;
      if (!entered.has(needed)) enter(needed);
      else if (!done.has(needed)) {
        const names = path.map((step) => step.field.name);
        const circle = [field.name, ...names.slice(names.indexOf(needed.name))].join(" → ");
        throw field.blame(
          `${quote(field.name)} depends on itself: ${quote(circle)}`,
          "give one of these a value of its own",
          use.at,
        );
      }
    }
  }
  return [...done];
}
