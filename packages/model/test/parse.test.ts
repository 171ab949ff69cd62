import fc from "fast-check";
import { expect, test } from "vitest";
import {
  apply,
  compileFormula,
  InputError,
  lookup,
  parseFormula,
  printFormula,
  suggest,
  variable,
} from "../src/formula/index.js";
import { formulas, points, refusal, seeded, valueAt } from "./support.js";

test.each([
  ["-x^2", -9],
  ["2^3^2", 512],
  ["2**-x * 8", 1],
  ["2^-1^2", 0.5],
  ["12 / 2 / x - 1 - 1", 0],
  ["1 < x < 2", 0],
  ["1 < x <= 3 < 4", 1],
  ["not x > 5", 1],
  ["not 1 and 0 or 1", 1],
  ["1 or 1 and 0", 1],
  ["max(1, x, 2) + cos(pi)", 2],
  ["+.5e1 - 1. + 010", 14],
  ["2·x² − 10⁻¹ × 10 ≥ 17", 1],
  ["2·10³", 2000],
  ["if(x>0,1,0)", 1],
  ["if(x > 0, 1, log(-1))", 1],
  ["if(log(-1), 1, 1)", NaN],
  ["0 and log(-1)", 0],
  ["log(-1) or 2", 1],
  ["1 and log(-1)", NaN],
  ["0 or log(-1)", NaN],
  ["not log(-1)", NaN],
  ["log(-1) < 1", NaN],
  ["min(log(-1), 1)", NaN],
  ["log(-1)^0", NaN],
])("%s is %d at x = 3", (text, value) => {
  expect(valueAt(text, { x: 3 })).toBe(value);
});

test("normcdf keeps its digits in the lower tail", () => {
  expect(valueAt("normcdf(-10)") / 7.6198530241605e-24).toBeCloseTo(1, 12); // erfc(10 / √2) / 2
});

test("a prime belongs to the innermost mean", () => {
  const x = variable("x");
  const inner = apply("pairMean", apply("other", x));
  expect(parseFormula("mean(x * mean(x'))")).toEqual(apply("mean", apply("mul", x, inner)));
  expect(parseFormula("mean(x' * mean(x))")).toEqual(
    apply("pairMean", apply("mul", apply("other", x), apply("mean", x))),
  );
});

test.each([
  ["2x", 2, /`2 \* x`/],
  ["2(x + 1)", 2, /operator is missing/],
  ["0,5", 2, /`0.5`/],
  ["1,000", 2, /`1.000` or `1000`/],
  ["max(x, 0,5)", 9, /comma inside a number/],
  ["2·75", 1, /`2.75` or `2 \* 75`/],
  ["1 000", 3, /no separators/],
  ["x = 1", 3, /`==`/],
  ["[x + 1] * 2", 1, /round brackets/],
  ["x > 1 && y", 7, /`and`/],
  ["x > 1 AND y", 7, /lower case/],
  ["max(x)", 1, /at least 2 arguments/],
  ["ln(x)", 1, /`log`/],
  ["(x + 1", 1, /never closed/],
  ["x)", 2, /closes nothing/],
  ["x +", 4, /ends after/],
  ["", 1, /empty/],
  ["x'", 2, /inside `mean`/],
  ["mean(x'')", 8, /primed twice/],
  ["1e-400", 1, /too small/],
  ["1 + 1e400", 5, /too large/],
  ["x² ≥ $", 6, /unexpected character/],
  ["ever(x > 1)", 1, /only in a problem/],
])("%s is refused at column %d", (text, column, message) => {
  const error = refusal(() => parseFormula(text));
  expect(error.message).toMatch(message);
  expect(error.location.column).toBe(column);
});

test("printing and parsing keeps the value, and compiling does too", () => {
  fc.assert(
    fc.property(formulas(4), points, (expr, point) => {
      const value = valueAt(expr, point);
      expect(valueAt(printFormula(expr), point)).toBe(value);
      expect(compileFormula(expr, ["y", "x"])([point.y, point.x])).toBe(value);
    }),
    seeded(2000),
  );
});

test("means and primes print as they were written", () => {
  const text = "mean(x^2) * mean((x + mean(y' - x))' - sin(x'))";
  expect(printFormula(parseFormula(text))).toBe(text);
});

test("means, lookups and missing names have no value", () => {
  for (const expr of [parseFormula("if(1, 1, mean(x))"), lookup("table", variable("x")), variable("y")]) {
    expect(() => valueAt(expr, { x: 1 })).toThrow();
    expect(() => compileFormula(expr, ["x"])).toThrow();
  }
});

test("any text gives a formula or a located error", () => {
  const pieces = fc.constantFrom(
    ..."x 1 .5 e + - * / ^ ( ) ( ) , ' < >= and not if( mean( max( ² − 𝑥 \ud800".split(" "),
    " ",
  );
  fc.assert(
    fc.property(fc.oneof(fc.string({ unit: pieces }), fc.string({ unit: "binary" })), (text) => {
      try {
        parseFormula(text);
      } catch (error) {
        if (!(error instanceof InputError)) throw error;
        expect(error.location.column).toBeLessThanOrEqual(text.length + 1);
      }
    }),
    seeded(10_000),
  );
});

test("suggestions are close or absent", () => {
  expect(suggest("sgima", ["gamma", "sigma"])).toBe("sigma");
  expect(suggest("k", ["x", "K"])).toBe("K");
  expect(suggest("y", ["x"])).toBeUndefined();
  expect(suggest("tolerance", ["threads"])).toBeUndefined();
});
