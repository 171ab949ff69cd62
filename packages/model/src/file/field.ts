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
        : "write one finite number or formula, with round brackets only";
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

/** The formulas of a section such as `parameters`, by name. */
export function toFields({ key: section, location, value }: Entry): Map<string, Field> {
  if (value.kind === "null" || (value.kind === "text" && value.text === "")) return new Map();
  if (value.kind !== "mapping") {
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
  const fields = new Map<string, Field>();
  for (const [name, entry] of byKey(value.entries(), (key) => key, section)) {
    if (!isName(name)) {
      const cure =
        section === "dynamics"
          ? "write `d` and the state's name, as in `dx: -x * dt + dW`"
          : "use letters, digits and `_`, start with a letter, and avoid `and`, `or` and `not`";
      throw new InputError(`${quote(name)} cannot be a name`, cure, { ...entry.location, key: `${section}.${name}` });
    }
    fields.set(name, toField(entry, section));
  }
  return fields;
}

/** The names in a list such as `common`, each as a field of its own. A single name needs no brackets. */
export function toNames({ key, location, value }: Entry): Field[] {
  return (value.kind === "list" ? value.items() : [value]).map((item) => {
    const name = item.kind === "text" ? toPlainText(item.text).text.normalize("NFC").trim() : "";
    if (isName(name)) return { ...toField({ key, location, value: item }), name };
    const found = item.kind === "text" ? quote(item.text) : describe(item);
    throw new InputError(`${quote(key)} must list names, not ${found}`, `write it as in \`${key}: [dW0, theta]\``, {
      ...location,
      key,
    });
  });
}
