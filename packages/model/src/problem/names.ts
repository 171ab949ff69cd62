import type { Field } from "../file/field.js";
import type { Outline } from "../file/outline.js";
import { InputError, quote } from "../formula/input-error.js";
import { didYouMean } from "../formula/suggest.js";
import { formatLimit, LIMITS } from "../limits.js";

export type Role = "parameter" | "definition" | "state";

export function isNoise(name: string): boolean {
  return /^dW(0|[1-9]\d*)?$/.test(name);
}

export function isDifferential(name: string): boolean {
  return name === "dt" || isNoise(name);
}

/** What a built-in name stands for; `undefined` for any other. */
export function builtInMeaning(name: string): string | undefined {
  if (name === "t") return "the time";
  if (name === "pi") return "the number π";
  if (name === "dt") return "the differential of time";
  return isNoise(name) ? "a noise" : undefined;
}

function refuse(field: Field, reason: string, cure: string): never {
  throw new InputError(reason, cure, field.location);
}

/** Every state needs one start and one differential. */
function checkStates({ initial, dynamics }: Outline): void {
  const tooMany = [...initial.values()][LIMITS.states];
  if (tooMany) {
    refuse(
      tooMany,
      `there are more states than the limit of ${formatLimit(LIMITS.states)}`,
      "describe identical units once, with `particles`",
    );
  }
  for (const [key, field] of dynamics) {
    const state = key.slice(1);
    if (key.startsWith("d") && initial.has(state)) continue;
    const unmatched = [...initial.keys()].map((name) => `d${name}`).filter((name) => !dynamics.has(name));
    const guess = didYouMean(key, unmatched);
    if (key.startsWith("d") && state !== "" && !initial.has(key)) {
      refuse(
        field,
        `${quote(key)} has no start`,
        guess ?? `add ${quote(`${state}: 0`)}, or another value, under \`initial\``,
      );
    }
    refuse(
      field,
      `${quote(key)} is not the differential of a state`,
      guess ?? "write `d` and the state's name, as in `dx`",
    );
  }
  for (const [state, field] of initial) {
    if (dynamics.has(`d${state}`)) continue;
    refuse(
      field,
      `the state ${quote(state)} has no dynamics`,
      `add ${quote(`d${state}`)} under \`dynamics\`, or move it to \`parameters\``,
    );
  }
}

/** The role of each name that the file declares. */
export function declareNames(outline: Outline): Map<string, Role> {
  const roles = new Map<string, Role>();
  const sections = { parameter: outline.parameters, definition: outline.definitions, state: outline.initial };
  for (const role of ["parameter", "definition", "state"] as const) {
    for (const [name, field] of sections[role]) {
      const meaning = builtInMeaning(name);
      if (meaning) {
        const cure =
          name === "dt" ? "remove it: the time step is an option of the run" : "remove it, or choose another name";
        refuse(field, `a ${role} cannot be called ${quote(name)}, which is ${meaning}`, cure);
      }
      if (role === "state" && isNoise(`d${name}`)) {
        refuse(
          field,
          `a state cannot be called ${quote(name)}, because ${quote(`d${name}`)} is a noise`,
          "choose another name, such as `B`",
        );
      }
      const earlier = roles.get(name);
      if (earlier) refuse(field, `${quote(name)} is both a ${earlier} and a ${role}`, "rename one of them");
      roles.set(name, role);
    }
  }
  checkStates(outline);
  return roles;
}
