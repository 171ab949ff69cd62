import { memberName } from "../formula/expr.js";
import { InputError, type InputLocation, quote } from "../formula/input-error.js";
import { toPlainText } from "../formula/symbols.js";
import { type Blame, isName } from "../formula/tokenize.js";
import { describe, type Entry } from "./tree.js";
import { commonSlip } from "./yaml-syntax.js";

/** One formula of a problem, with its place. */
export interface Field {
  /** Its key, without the section. */
  readonly name: string;
  readonly text: string;
  /** Of the key. */
  readonly location: InputLocation;
  readonly blame: Blame;
  /** For a key such as `u[i, 1]`: the name before the brackets, and the formulas in them. */
  readonly indexed?: { readonly family: string; readonly subscripts: readonly Field[] };
}

export const familyOf = (field: Field): string => field.indexed?.family ?? field.name;

/** A part of a key as a formula, whose faults are the key's. */
export function keyField({ name, location }: Field, text = name): Field {
  return { name, text, location, blame: (reason, cure) => new InputError(reason, cure, location) };
}

/** The name and the subscripts of a key. A comma inside round brackets does not end a subscript. */
function splitKey(key: string): [family: string, subscripts: string[]] {
  const [, family = key, inside] = /^([^[]+?) *\[(.*)\]$/s.exec(key) ?? [];
  return [family, inside?.split(/,(?![^(]*\))/).map((subscript) => subscript.trim()) ?? []];
}

export function toField({ key, location, value }: Entry, section?: string): Field {
  const path = section === undefined ? key : `${section}.${key}`;
  const keyLocation = { ...location, key: path };
  if (value.kind === "null" || (value.kind === "text" && value.text.trim() === "")) {
    throw new InputError(`${quote(key)} has no value`, "write a number or a formula after the colon", keyLocation);
  }
  if (value.kind !== "text") {
    const cure =
      value.kind === "mapping"
        ? "check the indentation of the lines below it, and write a distribution as in `normal(0, 1)`"
        : "write one finite number or formula, and put a list of numbers under `data`";
    throw new InputError(`${quote(key)} must be a number or a formula, not ${describe(value)}`, cure, keyLocation);
  }
  return {
    name: key,
    text: value.text,
    location: keyLocation,
    blame: (reason, cure, at = 0) => new InputError(reason, cure, { ...value.locate(at), key: path }),
  };
}

/** Indexes entries by their normalised keys, and refuses a key that comes twice. */
export function byKey(
  entries: readonly Entry[],
  normalise: (key: string) => string,
  section?: string,
): Map<string, Entry> {
  const indexed = new Map<string, Entry>();
  for (const entry of entries) {
    const key = normalise(toPlainText(entry.key).text.normalize("NFC").trim());
    const first = indexed.get(key);
    if (first) {
      const where = first.location.line === undefined ? "" : `, first on line ${first.location.line}`;
      const location = { ...entry.location, key: section === undefined ? key : `${section}.${key}` };
      throw new InputError(`${quote(key)} is given twice${where}`, "keep one of them", location);
    }
    indexed.set(key, { ...entry, key });
  }
  return indexed;
}

/** The entries of a section such as `parameters`. */
export function entriesOf({ key: section, location, value }: Entry): Entry[] {
  if (value.kind === "null" || (value.kind === "text" && value.text === "")) return [];
  if (value.kind === "mapping") return value.entries();
  const slip = value.kind === "text" ? commonSlip(value.text, { ...value.locate(0), key: section }) : undefined;
  throw (
    slip ??
    new InputError(
      `${quote(section)} must be a set of entries, not ${describe(value)}`,
      "write each as `name: value` on an indented line of its own, with no dash",
      { ...location, key: section },
    )
  );
}

export function checkName(name: string, { key, location }: Entry, section: string): void {
  if (isName(name)) return;
  const cure =
    section === "dynamics"
      ? "write `d` and the state's name, as in `dx: -x * dt + dW`"
      : "use letters, digits and `_`, start with a letter, and avoid `and`, `or` and `not`";
  throw new InputError(`${quote(key)} cannot be a name`, cure, { ...location, key: `${section}.${key}` });
}

/** The formulas of a section, by key. A key is a name, with or without subscripts. */
export function toFields(entry: Entry): Map<string, Field> {
  const fields = new Map<string, Field>();
  for (const [key, each] of byKey(entriesOf(entry), (key) => memberName(...splitKey(key)), entry.key)) {
    const [family, texts] = splitKey(key);
    checkName(family, each, entry.key);
    const field = toField(each, entry.key);
    const subscripts = texts.map((text) => keyField(field, text));
    fields.set(key, texts.length > 0 ? { ...field, indexed: { family, subscripts } } : field);
  }
  return fields;
}

/** The names in a list such as `common`, each as a field of its own. A single name needs no brackets. */
export function toNames({ key, location, value }: Entry): Field[] {
  return (value.kind === "list" ? value.items() : [value]).map((item) => {
    const name = item.kind === "text" ? toPlainText(item.text).text.normalize("NFC").trim() : "";
    const [family, subscripts] = splitKey(name);
    if (isName(family)) return { ...toField({ key, location, value: item }), name: memberName(family, subscripts) };
    const found = item.kind === "text" ? quote(item.text) : describe(item);
    throw new InputError(`${quote(key)} must list names, not ${found}`, `write it as in \`${key}: [dW0, theta]\``, {
      ...location,
      key,
    });
  });
}
