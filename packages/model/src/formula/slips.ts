import { quote } from "./input-error.js";
import type { Token } from "./tokenize.js";

/** A reason, its cure, and the token at fault. */
export type Slip = readonly [reason: string, cure: string, token: Token];

export function isDecimalComma(tokens: readonly Token[], index: number): boolean {
  const [before, comma, after] = tokens.slice(index - 1, index + 2);
  return comma.text === "," && before.kind === "number" && after.kind === "number" && after.at === comma.at + 1;
}

export function decimalCommaSlip(tokens: readonly Token[], index: number): Slip {
  const [before, comma, after] = tokens.slice(index - 1, index + 2);
  const whole = before.text.replace(".", "");
  const readings = [`${whole}.${after.text}`];
  if (/^\d{3}\b/.test(after.text) && Number(whole) > 0) readings.push(whole + after.text);
  const written = after.text.includes(".") ? readings.slice(-1) : readings;
  return [
    `${quote(`${before.text},${after.text}`)} has a comma inside a number`,
    `write ${written.map(quote).join(" or ")}, and put a space after a comma that separates arguments`,
    comma,
  ];
}

const ORDER_CURE = "for A before B, stop at the first of them with `until: A or B`, and ask `probability: A`";
const FOR_CURE = "it goes inside `sum`, `mean`, `count`, `min` or `max`, as in `sum(x[i] for i)`";

/** Words that people put between two formulas. */
const WORDS: ReadonlyMap<string, readonly [reason: string, cure: string]> = new Map([
  ["before", ["a formula has no `before`", ORDER_CURE]],
  ["after", ["a formula has no `after`", ORDER_CURE]],
  ["until", ["`until` is a key of its own", "put it on its own line, as in `until: x > 1`"]],
  ["for", ["`for` is out of place", FOR_CURE]],
  ["if", ["`if` cannot follow a formula", "write `if(condition, a, b)`"]],
  ["mod", ["`mod` is a function", "write `mod(a, b)`"]],
]);

/** Explains a token that follows a complete operand but is no operator. */
export function slipAt(tokens: readonly Token[], index: number): Slip {
  const [before, token] = tokens.slice(index - 1);
  if (isDecimalComma(tokens, index)) return decimalCommaSlip(tokens, index);
  if (token.text === ",")
    return ["unexpected comma", "a comma only separates a function's arguments; join conditions with `and`", token];
  if (token.text === ")") return ["this `)` closes nothing", "remove it, or add the missing `(`", token];
  if (token.text === "]") return ["this `]` closes nothing", "remove it, or add the missing `[`", token];
  if (token.text === "[") {
    const cure = before.text === "]" ? "write two subscripts as in `A[i, j]`" : "use round brackets, after a `*`";
    return ["a subscript can follow only a name", cure, token];
  }
  const word = WORDS.get(token.text.toLowerCase());
  if (word) return [...word, token];
  const reason = `an operator is missing between ${quote(before.text)} and ${quote(token.text)}`;
  if (/^(and|or)$/i.test(token.text)) return [reason, `write ${quote(token.text.toLowerCase())} in lower case`, token];
  if (before.kind === "number" && /^[\d._]/.test(token.text))
    return [reason, "write a number with one decimal point and no separators, and a product with `*`", token];
  const operand = before.text === "]" ? "x[i]" : before.text;
  return [reason, `for a product, write ${quote(`${operand} * ${token.text}`)}`, token];
}
