import type { Field } from "../file/field.js";
import { quote } from "../formula/input-error.js";
import { tokenize } from "../formula/tokenize.js";
import { formatLimit, LIMITS } from "../limits.js";

/** The values 1 to `size` of an index, or of one subscript of a family. */
export interface Axis {
  readonly size: number;
  readonly isRing: boolean;
}

export interface Index extends Axis {
  readonly name: string;
}

/** The whole number that a value is, though a formula such as 1 / 0.1^2 misses it by rounding. Otherwise NaN. */
export function wholeNumber(value: number): number {
  const nearest = Math.round(value);
  return Math.abs(value - nearest) <= 1e-12 * Math.abs(nearest) ? nearest + 0 : NaN;
}

/** The entry with only its size, in the same place of its text. */
export function withoutRing(field: Field): Field {
  return { ...field, text: field.text.replace(/^(\s*)ring(?=\s*\()/, "$1    ") };
}

export function readIndex(field: Field, constant: (field: Field) => number): Index {
  const bare = withoutRing(field);
  const value = constant(bare);
  const size = wholeNumber(value);
  if (size >= 1 && size <= LIMITS.indexSize) return { name: field.name, size, isRing: bare.text !== field.text };
  throw field.blame(
    `the index ${quote(field.name)} has the size ${value}`,
    `give a whole number from 1 to the limit of ${formatLimit(LIMITS.indexSize)}`,
  );
}

export const wrapped = (subscript: number, size: number): number => ((((subscript - 1) % size) + size) % size) + 1;

export const sizeOf = (axes: readonly Axis[]): number => axes.reduce((product, { size }) => product * size, 1);

/** Calls `visit` with the indices bound to each of their values, the last changing fastest. It leaves them as they were. */
export function forEachValue(indices: readonly Index[], bound: Map<string, number>, visit: () => void, from = 0): void {
  if (from === indices.length) return visit();
  const { name, size } = indices[from];
  const before = bound.get(name);
  for (let value = 1; value <= size; value++) {
    bound.set(name, value);
    forEachValue(indices, bound, visit, from + 1);
  }
  if (before === undefined) bound.delete(name);
  else bound.set(name, before);
}

/** For each name and each of its subscripts, the names that are written there. Noises and data are declared by that use. */
export function subscriptUses(fields: Iterable<Field>): Map<string, Set<string>[]> {
  const uses = new Map<string, Set<string>[]>();
  for (const { text, blame } of fields) {
    if (!text.includes("[")) continue;
    const open: { slots?: Set<string>[]; at: number }[] = [];
    tokenize(text, blame).forEach(({ kind, text: token }, k, tokens) => {
      const [top, owner] = [open.findLast(({ slots }) => slots), tokens[k - 1]?.text];
      if (token === "[" && !uses.has(owner)) uses.set(owner, []);
      if (token === "[" || token === "(") open.push({ slots: token === "[" ? uses.get(owner) : undefined, at: 0 });
      else if (token === "]" || token === ")") open.pop();
      else if (token === "," && open.length > 0) open[open.length - 1].at++;
      else if (kind === "name" && top?.slots) (top.slots[top.at] ??= new Set()).add(token);
    });
  }
  return uses;
}
