import { familyOf, type Field } from "../file/field.js";
import type { Outline } from "../file/outline.js";
import { InputError, quote } from "../formula/input-error.js";
import { didYouMean } from "../formula/suggest.js";
import { property } from "../formula/walk.js";

export type Role = "parameter" | "index" | "data" | "definition" | "state";

export function isNoise(name: string): boolean {
  return /^dW(0|[1-9]\d*)?(\[.*)?$/.test(name);
}

export function isDifferential(name: string): boolean {
  return name === "dt" || isNoise(name);
}

export const hasDifferential = property<boolean>((node, below) =>
  node.op === "name" ? isDifferential(node.name) : below.includes(true),
);

/** What a built-in name stands for; `undefined` for any other. */
export function builtInMeaning(name: string): string | undefined {
  if (name === "t") return "the time";
  if (name === "pi") return "the number π";
  if (name === "dt") return "the differential of time";
  return isNoise(name) ? "a noise" : undefined;
}

const aOrAn = (role: Role): string => (role === "data" ? role : `${role === "index" ? "an" : "a"} ${role}`);

function refuse(field: Pick<Field, "location">, reason: string, cure: string): never {
  throw new InputError(reason, cure, field.location);
}

/** A section's entries by the name that they declare. An indexed name may have several. */
export function byFamily(fields: Iterable<Field>): Map<string, Field[]> {
  const families = new Map<string, Field[]>();
  for (const field of fields) {
    const keys = families.get(familyOf(field));
    if (keys && !(field.indexed && keys[0].indexed))
      refuse(field, `${quote(familyOf(field))} is given both with and without a subscript`, "rename one of them");
    if (!keys?.push(field)) families.set(familyOf(field), [field]);
  }
  return families;
}

/** Every state needs a start and a differential. */
function checkStates(outline: Outline): void {
  const [initial, dynamics] = [outline.initial, outline.dynamics].map((fields) => byFamily(fields.values()));
  for (const [key, [field]] of dynamics) {
    const state = key.slice(1);
    if (key.startsWith("d") && initial.has(state)) continue;
    const unmatched = [...initial.keys()].map((name) => `d${name}`).filter((name) => !dynamics.has(name));
    const guess = didYouMean(key, unmatched);
    if (key.startsWith("d") && state !== "" && !initial.has(key)) {
      refuse(
        field,
        `${quote(field.name)} has no start`,
        guess ?? `add ${quote(`${field.name.slice(1)}: 0`)}, or another value, under \`initial\``,
      );
    }
    refuse(
      field,
      `${quote(field.name)} is not the differential of a state`,
      guess ?? "write `d` and the state's name, as in `dx`",
    );
  }
  for (const [state, [field]] of initial) {
    if (dynamics.has(`d${state}`)) continue;
    refuse(
      field,
      `the state ${quote(field.name)} has no dynamics`,
      `add ${quote(`d${field.name}`)} under \`dynamics\`, or move it to \`parameters\``,
    );
  }
}

/** The role of each name that the file declares. */
export function declareNames(outline: Outline): Map<string, Role> {
  const roles = new Map<string, Role>();
  const firsts = (fields: ReadonlyMap<string, Field>): [string, Field][] =>
    [...byFamily(fields.values())].map(([name, [field]]) => [name, field]);
  const sections: [Role, Iterable<[string, Pick<Field, "location">]>][] = [
    ["parameter", firsts(outline.parameters)],
    ["index", firsts(outline.indices)],
    ["data", outline.data],
    ["definition", firsts(outline.definitions)],
    ["state", firsts(outline.initial)],
  ];
  for (const [role, entries] of sections) {
    for (const [name, field] of entries) {
      const meaning = builtInMeaning(name);
      if (meaning) {
        const cure =
          name === "dt" ? "remove it: the time step is an option of the run" : "remove it, or choose another name";
        refuse(field, `${aOrAn(role)} cannot be called ${quote(name)}, which is ${meaning}`, cure);
      }
      if (role === "state" && isNoise(`d${name}`)) {
        refuse(
          field,
          `a state cannot be called ${quote(name)}, because ${quote(`d${name}`)} is a noise`,
          "choose another name, such as `B`",
        );
      }
      const earlier = roles.get(name);
      if (earlier) refuse(field, `${quote(name)} is both ${aOrAn(earlier)} and ${aOrAn(role)}`, "rename one of them");
      roles.set(name, role);
    }
  }
  for (const field of outline.indices.values())
    if (field.indexed) refuse(field, "an index cannot have a subscript", "write it as in `i: n`");
  checkStates(outline);
  return roles;
}
