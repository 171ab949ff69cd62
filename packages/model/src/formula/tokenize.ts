import { SMALLEST_NORMAL } from "./constants.js";
import { InputError, quote } from "./input-error.js";
import { toPlainText } from "./symbols.js";

export interface Token {
  readonly kind: "number" | "name" | "symbol" | "end";
  readonly text: string;
  /** Where it starts in the formula as written, from 0. */
  readonly at: number;
}

/** Makes the error for a fault at some position in a formula, or else at its start. */
export type Blame = (reason: string, cure: string | undefined, at?: number) => InputError;

const NAME = /[\p{Lu}\p{Ll}\p{Lt}\p{Lo}_][\p{Lu}\p{Ll}\p{Lt}\p{Lo}\p{Mn}_0-9]*/uy;
const PATTERNS = [
  ["space", /\s+/y],
  ["number", /(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?/y],
  ["name", NAME],
  ["symbol", /\*\*|[<>=!]=|[-+*/^<>()[\],'∘]/y],
] as const;
/** Some journals print 2.75 as 2·75. Only before a power of ten is that dot surely a product. */
const RAISED_POINT = /(?<![\p{L}\d_.^])\d+·(?!10(?:\^|\*\*|[⁺⁻⁰¹²³⁴-⁹]))\d+(?![\d.])/u;
const KEYWORDS: ReadonlySet<string> = new Set(["and", "or", "not"]);

const CURES: readonly (readonly [characters: string, cure: string])[] = [
  ["=", "compare with `<`, `<=`, `>`, `>=` or `==`"],
  ["{}", "use round brackets, and square ones for a subscript"],
  ["&", "write `and`"],
  ["|", "write `or` between conditions, or `abs(x)` for an absolute value"],
  ["!~", "write `not` before a condition"],
  ["%", "write a percentage as a plain number, such as 0.05, and a remainder as `mod(a, b)`"],
  [";", "separate arguments with commas"],
  ["?:", "write `if(condition, a, b)`, and give each entry a line of its own"],
  ["√", "write `sqrt(x)`"],
  ["\\$", "write the formula without LaTeX, as in `sigma * sqrt(x)`"],
  ['"“”`', "remove the quotation marks"],
  ["#", "put a space before a comment, and keep it outside quotation marks"],
];

export function isName(text: string): boolean {
  NAME.lastIndex = 0;
  return NAME.exec(text)?.[0] === text && !KEYWORDS.has(text);
}

function checkRange({ text, at }: Token, blame: Blame): void {
  const value = Number(text);
  const [digits, exponent = "0"] = text.toLowerCase().split("e");
  if (value < Infinity && (value >= SMALLEST_NORMAL || !/[1-9]/.test(digits))) return;
  throw blame(
    `the number ${quote(text)} is too ${value < 1 ? "small" : "large"} for a double`,
    `rescale the model; as a factor of an expectation it can be written ${quote(`${digits} * 10^${exponent}`)}`,
    at,
  );
}

function matchAt(text: string, position: number): [kind: (typeof PATTERNS)[number][0], text: string] | undefined {
  for (const [kind, pattern] of PATTERNS) {
    pattern.lastIndex = position;
    const match = pattern.exec(text);
    if (match) return [kind, match[0]];
  }
  return undefined;
}

/** The tokens of a formula. The last is always of kind `end`. */
export function tokenize(formula: string, blame: Blame): Token[] {
  const raised = RAISED_POINT.exec(formula);
  if (raised) {
    const [decimal, product] = [".", " * "].map((symbol) => quote(raised[0].replace("·", symbol)));
    throw blame(`${quote(raised[0])} could be a decimal or a product`, `write ${decimal} or ${product}`, raised.index);
  }
  const { text, origins } = toPlainText(formula);
  const tokens: Token[] = [];
  for (let position = 0; position < text.length;) {
    const at = origins[position];
    const match = matchAt(text, position);
    if (!match) {
      const [character] = text.slice(position, position + 2);
      const cure = CURES.find(([characters]) => characters.includes(character))?.[1];
      throw blame(
        `unexpected character ${quote(character)}`,
        cure ?? "a formula has only numbers, names, operators and brackets",
        at,
      );
    }
    const [kind, written] = match;
    position += written.length;
    if (kind === "space") continue;
    const token: Token = { kind: KEYWORDS.has(written) ? "symbol" : kind, text: written.normalize("NFC"), at };
    if (kind === "number") checkRange(token, blame);
    tokens.push(token);
  }
  tokens.push({ kind: "end", text: "", at: formula.trimEnd().length });
  return tokens;
}
