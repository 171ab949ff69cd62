import { InvalidArgumentError } from "commander";
import type { Vary } from "@girsanov/estimators";

/** A name, perhaps with a subscript, and what follows its `=`. */
export const ASSIGNMENT = /^\s*([^=\s[]+(?:\[[^\]=]*\])?)\s*=(.+)$/s;
const NUMBER = String.raw`[+-]?(?:\d+(?:\.\d+)?|\.\d+)(?:[eE][+-]?\d+)?`;
/** A third dot is refused, since `1...4` could end at 4 or at .4. */
const RANGE = new RegExp(String.raw`^(${NUMBER})\s*\.\.(?!\.)\s*(${NUMBER})(?:\s*:\s*(${NUMBER}))?$`);
/** Above the library's limit on points, which has the better message. */
const MOST_VALUES = 100_000;

/** Both ends are included, so the last step may be short. */
function range(first: number, last: number, step: number): number[] {
  // A step far longer than the range still leaves both ends.
  const count = Math.max(Math.ceil(Math.abs((last - first) / step) - 1e-9), first === last ? 0 : 1);
  if (!(count < MOST_VALUES) || (step < 0 && last > first))
    throw new InvalidArgumentError(`A step of ${step} does not lead from ${first} to ${last} in a sweep's length.`);
  // Rounding at the size of the ends gives 0.3 for 0.1 + 0.2, and 0 for −0.3 + 3·0.1.
  const exponent = Math.floor(Math.log10(Math.max(Math.abs(first), Math.abs(last)))) - 13;
  const valueAt = (k: number): number => first + k * Math.sign(last - first) * Math.abs(step);
  const rounded = (value: number): number => Number(`${Math.round(value / 10 ** exponent)}e${exponent}`);
  return [...Array.from({ length: count }, (_, k) => (k === 0 ? first : rounded(valueAt(k)))), last];
}

/** Splits at the commas outside brackets. */
function items(text: string): string[] {
  const parts = [""];
  let depth = 0;
  for (const character of text) {
    depth += Number("([".includes(character)) - Number(")]".includes(character));
    if (character === "," && depth === 0) parts.push("");
    else parts[parts.length - 1] += character;
  }
  return parts.map((part) => part.trim());
}

function valuesOf(item: string): (number | string)[] {
  const [, first, last, step = "1"] = RANGE.exec(item) ?? [];
  if (first !== undefined) return range(Number(first), Number(last), Number(step));
  if (item === "" || /\.\.|:/.test(item))
    throw new InvalidArgumentError("Write a list such as K=1,1.5,2, or a range of numbers such as K=1..4:0.5.");
  return [new RegExp(`^${NUMBER}$`).test(item) ? Number(item) : item];
}

/** Reads one `--vary`. */
export function variation(text: string, earlier: Vary = {}): Vary {
  const [, name, list] = ASSIGNMENT.exec(text.replaceAll("−", "-")) ?? [];
  if (name === undefined) throw new InvalidArgumentError("Write NAME=VALUES, as in K=1,1.5,2 or K=1..4:0.5.");
  if (Object.hasOwn(earlier, name)) throw new InvalidArgumentError(`${name} is varied already. Give one list for it.`);
  return { ...earlier, [name]: items(list).flatMap(valuesOf) };
}
