import fc from "fast-check";
import { expect, test } from "vitest";
import { differentiate, type Expr, lookup, parseFormula, printFormula, variable } from "../src/formula/index.js";
import { ALL, formulas, isWellBehaved, nodesOf, points, seeded, SMOOTH, valueAt } from "./support.js";

const derivative = (text: string, order = 1): Expr =>
  order === 0 ? parseFormula(text) : differentiate(derivative(text, order - 1), "x");

test.each([
  ["smooth", SMOOTH],
  ["piecewise", ALL],
])("derivatives of %s formulas match central differences", (_, operators) => {
  let compared = 0;
  fc.assert(
    fc.property(formulas(3, operators), points, (expr, { x, y }) => {
      if (!isWellBehaved(expr, { x, y })) return;
      const [coarse, fine] = [1e-4, 1e-5].map(
        (h) => (valueAt(expr, { x: x + h, y }) - valueAt(expr, { x: x - h, y })) / (2 * h),
      );
      const tolerance = 1e-5 * (1 + Math.abs(fine));
      // Differences that disagree with each other straddle a kink or a pole.
      if (!(Math.abs(coarse - fine) < tolerance)) return;
      compared++;
      expect(Math.abs(valueAt(differentiate(expr, "x"), { x, y }) - fine)).toBeLessThan(tolerance);
    }),
    seeded(3000),
  );
  expect(compared).toBeGreaterThan(1000);
});

test.each([
  ["if(x > 0, sqrt(x), 3 * x)", -1, 1, 3],
  ["sqrt(max(x, 0))", -1, 1, 0],
  ["sqrt(max(0, x))", -1, 3, 0],
  ["(x * (x > 0))^0.7", -1, 2, 0],
  ["sqrt(x + abs(x))", -1, 1, 0],
  ["x^3", -2, 2, -12],
  ["x^y", -2, 1, -4],
  ["x^2", 0, 3, 0],
  ["sqrt(1 + x^2)", 0, 2, 1],
  ["tanh(x)", 1000, 3, 0],
  ["expm1(2 * x)", 0, 2, 4],
  ["log1p(x)", 1, 2, -1 / 4],
  // The n-th derivative of exprel is ∫ uⁿ exp(ux) du over [0, 1].
  ["exprel(x)", 0, 1, 1 / 2],
  ["exprel(x)", 0, 3, 1 / 4],
  ["exprel(x)", 0.06, 1, (1 - 0.94 * Math.exp(0.06)) / 0.06 ** 2],
  ["exprel(x)", 1, 2, Math.E - 2],
  ["exprel(x)", -50, 1, 1 / 2500],
])("%s at %d has derivative number %d equal to %d", (text, x, order, value) => {
  expect(valueAt(derivative(text, order), { x, y: 2 })).toBeCloseTo(value, 12);
});

test("the law is frozen", () => {
  expect(printFormula(derivative("x * mean(x^2)"))).toBe("mean(x^2)");
  expect(printFormula(derivative("mean(sin(x - x'))"))).toBe("mean(cos(x - x'))");
  expect(printFormula(derivative("mean(x' - x)"))).toBe("-1");
});

test("third derivatives stay small", () => {
  expect(printFormula(derivative("x - x^3", 3))).toBe("-6");
  expect(nodesOf(derivative("exp(-x^2) * sin(x) / (1 + x^2)", 3)).size).toBeLessThan(150);
});

test("a table is constant or refused, never silently flat", () => {
  expect(printFormula(differentiate(lookup("table", variable("t")), "x"))).toBe("0");
  expect(() => differentiate(lookup("table", variable("x")), "x")).toThrow(/table/);
});
