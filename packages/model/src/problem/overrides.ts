import { familyOf, type Field, toField, toFields } from "../file/field.js";
import type { Outline } from "../file/outline.js";
import { fromObject } from "../file/tree.js";
import { InputError, quote } from "../formula/input-error.js";
import { didYouMean } from "../formula/suggest.js";

export interface ParseOptions {
  /** Numbers or formulas that replace those of the named parameters. */
  readonly set?: Readonly<Record<string, string | number>>;
  /** The folder from which the problem's `data` files are read. Without it, no file is read. */
  readonly folder?: string;
  /** Lists and matrices that join the problem's `data`, or replace those of the same name. */
  readonly data?: Readonly<Record<string, ArrayLike<number> | readonly ArrayLike<number>[]>>;
}

/** A formula from outside the file has no line, so its messages say where it came from. */
function labelled(field: Field, label: string, location: Field["location"]): Field {
  return { ...field, blame: (reason, cure) => new InputError(`in ${label}: ${reason}`, cure, location) };
}

export function looseField(text: string | number): Field {
  const name = String(text).trim() || "the formula";
  return labelled(toField({ key: name, location: {}, value: fromObject(text) }), quote(name), {});
}

/** The file's parameters, with the overrides in their places. */
export function overriddenParameters({ parameters }: Outline, options: ParseOptions): Map<string, Field> {
  const merged = new Map(parameters);
  for (const [name, field] of toFields({ key: "set", location: {}, value: fromObject(options.set) })) {
    const isMember =
      field.indexed && [...parameters.values()].some((each) => each.indexed && familyOf(each) === familyOf(field));
    if (!parameters.has(name) && !isMember) {
      const names = [...parameters.keys()];
      const known =
        names.length > 0 ? `the parameters are ${names.slice(0, 20).join(", ")}` : "add it to `parameters` first";
      throw new InputError(
        `there is no parameter ${quote(name)} to set`,
        didYouMean(name, names) ?? known,
        field.location,
      );
    }
    merged.set(name, labelled(field, `the value set for ${quote(name)}`, field.location));
  }
  return merged;
}
