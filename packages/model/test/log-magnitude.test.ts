import fc from "fast-check";
import { expect, test } from "vitest";
import { logMagnitude, parseFormula, printFormula, simplify } from "../src/formula/index.js";
import { formulas, isWellBehaved, nodesOf, points, seeded, valueAt } from "./support.js";

test("sign × exp(log) is the value, and NaN spreads", () => {
  fc.assert(
    fc.property(formulas(4), points, (expr, point) => {
      const { log, sign } = logMagnitude(expr);
      const value = valueAt(expr, point);
      if (isWellBehaved(expr, point)) {
        expect(valueAt(sign, point) * Math.exp(valueAt(log, point))).toBeCloseTo(value, 7);
      } else if (Number.isNaN(value) && [...nodesOf(expr)].every((node) => !(Math.abs(valueAt(node, point)) > 1e4))) {
        expect(valueAt(log, point)).toBeNaN();
      }
    }),
    seeded(4000),
  );
});

test.each([
  ["exp(-x)", -5000, 1],
  ["-2 * exp(x) / exp(-x)", 10_000 + Math.LN2, -1],
  ["exp(-x) + exp(-x)", -5000 + Math.LN2, 1],
  ["exp(-x) - 3 * exp(-x)", -5000 + Math.LN2, -1],
  ["(x < 0) + exp(-x)", -5000, 1],
  ["1 / (1 + exp(x))", -5000, 1],
  ["sqrt(exp(x))", 2500, 1],
  ["(-exp(x))^3", 15_000, -1],
  ["(-2)^(x + 1)", 5001 * Math.LN2, -1],
  ["10^-400 * (x > 0)", -400 * Math.LN10, 1],
  ["1e-300 * 1e-300 * x", Math.log(5000) - 600 * Math.LN10, 1],
  ["if(x > 0, exp(-x), log(-1))", -5000, 1],
  ["max(exp(-x), exp(-2 * x))", -5000, 1],
  ["max(exp(x) - 1, 0)", 5000, 1],
  ["cosh(x)", 5000 - Math.LN2, 1],
  ["sinh(-x)", 5000 - Math.LN2, -1],
  ["expm1(x)", 5000, 1],
  ["expm1(-x)", 0, -1],
  ["exprel(x)", 5000 - Math.log(5000), 1],
  ["normcdf(-x / 125)", -804.6084420137538, 1], // log Φ(−40)
])("%s at x = 5000 has log %d and sign %d", (text, log, sign) => {
  const magnitude = logMagnitude(parseFormula(text));
  for (const formula of [magnitude.log, simplify(magnitude.log)])
    expect(valueAt(formula, { x: 5000 })).toBeCloseTo(log, 9);
  expect(valueAt(magnitude.sign, { x: 5000 })).toBe(sign);
});

test.each(["0 * exp(x)", "(x < 0) * exp(x)", "exp(x) - exp(x)", "0 * exp(x) + 0 * exp(x)", "sqrt(-x * (x < 0))"])(
  "%s is zero at x = 5000",
  (text) => {
    const { log, sign } = logMagnitude(parseFormula(text));
    expect(valueAt(log, { x: 5000 })).toBe(-Infinity);
    expect(Math.abs(valueAt(sign, { x: 5000 }))).toBeLessThanOrEqual(1);
  },
);

test("means are opaque", () => {
  expect(printFormula(logMagnitude(parseFormula("exp(mean(x)) * mean(exp(x))")).log)).toBe(
    "mean(x) + log(abs(mean(exp(x))))",
  );
});
