/** What text pasted from a paper has in place of ASCII. */
const SPELLINGS: readonly (readonly [symbols: string, ascii: string])[] = [
  ["−‐‑‒–—﹣", "-"],
  ["·×⋅∙∗•\u2062", "*"],
  ["÷∕⁄", "/"],
  ["≥⩾≧", ">="],
  ["≤⩽≦", "<="],
  ["’′‘ʼʹ´", "'"],
  ["″", "''"],
  ["◦○⚬", "∘"],
  ["≠", "!="],
  ["∧", " and "],
  ["∨", " or "],
  ["¬", " not "],
  ["\u00ad\u200b\u200e\u200f\u2060\u2061\ufeff", ""],
];
const ASCII = new Map(SPELLINGS.flatMap(([symbols, ascii]) => [...symbols].map((symbol) => [symbol, ascii])));

const PIECE = /(?<exponent>[⁺⁻]?[⁰¹²³⁴-⁹]+)|[^]/gu;
/** Variants of plain letters, digits and signs: µ for μ, italic 𝑥, x₁, full-width forms and wide spaces. */
const VARIANT = /[\p{Lu}\p{Ll}₀-₉\uff01-\uff5e\p{Zs}]/u;

/** Rewrites typeset symbols as they are typed. `origins` places each position of `text`, and its end, in the original. */
export function toPlainText(original: string): { text: string; origins: number[] } {
  if (!/[^ -~]/.test(original)) return { text: original, origins: [...Array<number>(original.length + 1).keys()] };
  let text = "";
  const origins: number[] = [];
  for (const { 0: piece, index, groups } of original.matchAll(PIECE)) {
    const plain = groups?.exponent
      ? `^(${piece.normalize("NFKC").replace("−", "-")})`
      : (ASCII.get(piece) ?? (VARIANT.test(piece) ? piece.normalize("NFKC") : piece));
    text += plain;
    origins.push(...Array<number>(plain.length).fill(index));
  }
  origins.push(original.length);
  return { text, origins };
}
