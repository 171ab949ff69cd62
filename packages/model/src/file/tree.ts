import { InputError, type InputLocation } from "../formula/input-error.js";

/** A value in a problem file, whether it came from YAML, JSON or an object. */
export type Value =
  /** `locate` finds a position of `text` in the file. */
  | { readonly kind: "text"; readonly text: string; readonly locate: (at: number) => InputLocation }
  /** Entries are read on demand, so that aliases and cycles are never followed further than a problem goes. */
  | { readonly kind: "mapping"; readonly entries: () => Entry[] }
  | { readonly kind: "list"; readonly items: () => Value[] }
  | { readonly kind: "null" }
  | { readonly kind: "other"; readonly description: string };

export interface Entry {
  readonly key: string;
  /** Of the key. */
  readonly location: InputLocation;
  readonly value: Value;
}

export function fromObject(source: unknown): Value {
  if (source === null || source === undefined) return { kind: "null" };
  if (typeof source === "number" && !Number.isFinite(source)) return { kind: "other", description: String(source) };
  if (typeof source === "string" || typeof source === "number") {
    return { kind: "text", text: String(source), locate: () => ({}) };
  }
  if (Array.isArray(source) || (ArrayBuffer.isView(source) && "length" in source))
    return { kind: "list", items: () => Array.from(source as ArrayLike<unknown>, fromObject) };
  const type = Object.prototype.toString.call(source).slice("[object ".length, -1);
  if (type !== "Object") return { kind: "other", description: `a value of type ${type}` };
  return {
    kind: "mapping",
    entries: () => Object.entries(source).map(([key, value]) => ({ key, location: {}, value: fromObject(value) })),
  };
}

export function describe(value: Value): string {
  if (value.kind === "other") return value.description;
  return { text: "a single value", mapping: "a set of entries", list: "a list", null: "null" }[value.kind];
}

export function refuseEntry({ key, location }: Entry, reason: string, cure: string): never {
  throw new InputError(reason, cure, { ...location, key });
}
