import { expect, test } from "vitest";
import { parseProblem, printFormula } from "../src/index.js";
import { refusal } from "./support.js";

const MODEL =
  "parameters: { p: 0.9999 }\nindices: { i: 2 }\ninitial:\n  x[i]: 0\ndynamics:\n  dx[i]: dW[i]\nhorizon: 1\n";

test("named formulas keep their order, an indexed key has one for each value, and the file reads back", () => {
  const problem = parseProblem(
    `${MODEL}given: ever(x[1] > 2)\nexpectation:\n  total: x[1] + x[2]\n  part[i]: i * x[i]\n`,
  );
  const { given, outputs } = problem.inquiry;
  expect(outputs.map(({ name, formula }) => `${name}: ${printFormula(formula)}`)).toEqual([
    "total: x[1] + x[2]",
    "part[1]: x[1]",
    "part[2]: 2 * x[2]",
  ]);
  expect([given.name, problem.observable.formula]).toEqual([problem.flags[0].name, outputs[0].formula]);
  expect(parseProblem(problem.file)).toEqual(problem);
});

test.each([
  ["level: p", 1, 1e-4],
  ["level: 1e-30", -1, 1e-30],
  ["tail: 1e-20", 1, 1e-20],
  ["tail: 0.75", -1, 0.25],
])("%s lies on the side %d", (chance, side, tail) => {
  expect(parseProblem(`${MODEL}quantile: { of: "x[1]", ${chance} }`).inquiry.quantile).toEqual({ side, tail });
});

test.each([
  ["quantile: 0.99", /needs a formula and a level/],
  ["quantile: { of: x[1], level: 0.9 }", /subscript needs quotation marks/],
  ["quantile: { level: 0.9 }", /does not say of what/],
  ["quantile: { of: t }", /no `level` or `tail`/],
  ["quantile: { of: t, level: 0.9, tail: 0.1 }", /both `level` and `tail`/],
  ["quantile: { of: t, levl: 0.9 }", /did you mean `level`/],
  ["quantile: { of: max(t, 1), level: 0.9 }", /commas in quotation marks/],
  ["quantile: { of: t, level: 99.9 }", /0.999 for 99.9%/],
  ["quantile: { of: t, level: 1 - 1e-20 }", /`tail: 1e-20`/],
  ["quantile: { of: t, level: 0.9 }\nexpectation: t", /both `expectation` and `quantile`/],
  ["given: x[1]\nexpectation: t", /`given` must be a condition/],
  ["given: mean(x[1]) > 1\nexpectation: t", /`given` is about means alone/],
  ["probability:\n  a: x[1] > 1\n  b: x[2]", /`b` under `probability` must be a condition/],
  ["probability: {}", /has no entries/],
])("%j is refused with its line", (question, message) => {
  const error = refusal(() => parseProblem(MODEL + question));
  expect(error.message).toMatch(message);
  expect(error.location.line).toBeGreaterThan(7);
});
