import fc from "fast-check";
import { expect, test } from "vitest";
import * as model from "../src/formula/index.js";
import {
  apply,
  ExprIds,
  lookup,
  namesIn,
  parseFormula,
  printFormula,
  simplify,
  substitute,
  variable,
} from "../src/formula/index.js";
import { formulas, isWellBehaved, nodesOf, points, seeded, valueAt } from "./support.js";

test.each([
  ["0 + 1 * x^1 / 1 - 0 * y", "x"],
  ["2 * (3 * x) - - -x", "5 * x"],
  ["x + y - x", "y"],
  ["if(2 > 1, x, log(-1))", "x"],
  ["log(exp(x - 1000))", "x - 1000"],
  ["1 and x > 0", "x > 0"],
  ["1 and x", "1 and x"],
  ["mean(2 * t) + mean(mean(x))", "2 * t + mean(x)"],
  ["mean(x + 0 * x')", "x"],
  ["(x - 1000000) + (y - 1000000)", "x - 1000000 + (y - 1000000)"],
  ["x - 1000000 + 1e-9", "x - 1000000 + 1e-9"],
  ["exp(-1000) * x", "exp(-1000) * x"],
  ["1e-200 * (1e-200 * x)", "1e-200 * (1e-200 * x)"],
  ["0 * log(0)", "0 * log(0)"],
  ["log(0) - log(0)", "log(0) - log(0)"],
  ["0 / 0", "0 / 0"],
])("%s becomes %s", (text, simplified) => {
  expect(printFormula(simplify(parseFormula(text)))).toBe(simplified);
});

test("simplifying keeps values, and numbers that survive JSON", () => {
  fc.assert(
    fc.property(formulas(4), points, (expr, point) => {
      const simplified = simplify(expr);
      expect(JSON.parse(JSON.stringify(simplified))).toEqual(simplified);
      if (isWellBehaved(expr, point)) expect(valueAt(simplified, point)).toBeCloseTo(valueAt(expr, point), 8);
    }),
    seeded(4000),
  );
});

test("lookups are walked like any other node", () => {
  const expr = substitute(lookup("table", parseFormula("x + 0"), variable("t")), new Map([["x", variable("y")]]));
  expect(simplify(expr)).toEqual(lookup("table", variable("y"), variable("t")));
  expect([...namesIn(expr)]).toEqual(["y", "t"]);
});

test("equal trees, and only those, share an id", () => {
  const ids = new ExprIds();
  const distinct = [
    parseFormula("x - 1"),
    parseFormula("1 - x"),
    variable("1"),
    parseFormula("1"),
    lookup("a"),
    lookup("b"),
  ];
  expect(new Set(distinct.map((expr) => ids.of(expr))).size).toBe(distinct.length);
  expect(ids.of(parseFormula("(x) - 1.0"))).toBe(ids.of(distinct[0]));
});

test("shared subtrees cost once", () => {
  let expr = variable("x");
  for (let level = 0; level < 200; level++) expr = apply("mul", apply("sin", expr), apply("cos", expr));
  expect(nodesOf(model.differentiate(expr, "x")).size).toBeLessThan(4000);
  expect(model.compileFormula(expr, ["x"])([1])).toBe(valueAt(expr, { x: 1 }));
  expect(valueAt(model.logMagnitude(expr).log, { x: 1 })).toBeLessThan(0);
  expect(model.separate([apply("pairMean", apply("mul", expr, apply("other", expr)))]).interactions).toHaveLength(1);
});

test("a sum of many thousand terms does not overflow the stack", () => {
  const terms = Array.from({ length: 10_000 }, (_, k) => apply("sin", apply("mul", k, variable("x"))));
  const sum = terms.reduce((all, term) => apply("sub", all, term));
  const slope = -(9_999 * 10_000) / 2;
  expect(valueAt(model.differentiate(sum, "x"), { x: 0 })).toBe(slope);
  expect(valueAt(printFormula(sum), { x: 1 })).toBeCloseTo(valueAt(sum, { x: 1 }), 9);
});
