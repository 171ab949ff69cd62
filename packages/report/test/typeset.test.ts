import { parseHTML } from "linkedom";
import { expect, test } from "vitest";
import { typeset } from "../src/math/typeset.js";
import { scientific } from "../src/numbers.js";

const LAYOUTS = { mfrac: "frac", msup: "sup", msub: "sub", msqrt: "sqrt", code: "code" };

/** The MathML on one line, with its layout spelt out. */
function flat(node) {
  if (node.nodeType === 3) return node.textContent;
  const parts = [...node.childNodes].map(flat);
  const layout = LAYOUTS[node.localName];
  return layout ? `${layout}{${parts.join(layout === "sqrt" || layout === "code" ? "" : ";")}}` : parts.join("");
}

test.each([
  ["a - (b - c) + (d + e)", "a−(b−c)+(d+e)"],
  ["-x^2 + (-x)^2", "−sup{x;2}+sup{(−x);2}"],
  ["2^3^2 * (a^b)^c", "sup{2;sup{3;2}}sup{(sup{a;b});c}"],
  ["2 * 3 * (1 / 2) * -x", "2·3·frac{1;2}(−x)"],
  ["(a + b) / c * dt + sigma_1 * dW2", "frac{a+b;c}dt+sub{σ;1}dsub{W;2}"],
  ["1 < x <= 2 and not (a > 0 or b > 0)", "1<x≤2andnot(a>0orb>0)"],
  ["1 < x < y < 2", "1<x<y<2"],
  ["mean(sin(x - x'))", "mean(sin(x−x′))"],
  ["normal(0, sqrt(pi))", "Normal(0,sqrt{π})"],
  ["max(count(ever(x < 0)), index(), 1e-9)", "max(count(ever(x<0)),index(),sup{10;−9})"],
  ["uniform(max(a, b), 2)", "Uniform(max(a,b),2)"],
  ["2 * integral(abs(x) + 1)", "2∫0t(|x|+1)dt"],
  ["x +", "code{x +}"],
])("%s keeps its meaning", (formula, expected) => {
  expect(flat(parseHTML(typeset(formula).text).document.firstChild)).toBe(expected);
});

test.each([
  [Math.log10(9.9996e-7), 1, "1.00 × 10⁻⁶"],
  [Math.log10(0.99996), -1, "−1.00"],
  [Math.log10(12_345), 1, "1.23 × 10⁴"],
  [-5000, 1, "1.00 × 10⁻⁵⁰⁰⁰"],
])("10^%d is rounded as a whole", (log10, sign, expected) => {
  expect(scientific(log10, sign, 3).replaceAll("\u202f", " ")).toBe(expected);
});
