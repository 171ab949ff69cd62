import { parseProblem } from "@girsanov/model";
import { expect, test } from "vitest";
import { complete, SolvedSimulator } from "../src/index.js";
import { Condenser, hermiteRule, legendreRule } from "../src/solved/gauss.js";

const momentOf = ({ points, weights }, power) => points.reduce((sum, x, i) => sum + weights[i] * x ** power, 0);
const problemOf = (x, dx, more = {}) =>
  parseProblem({ initial: { x }, dynamics: { dx }, horizon: 1, expectation: "x", ...more });

test("Gauss rules have the moments of a normal and of a uniform", () => {
  for (let power = 0, normal = 1; power < 24; power += 2, normal *= power - 1)
    expect(momentOf(hermiteRule(12), power) / normal).toBeCloseTo(1, 10);
  for (let power = 0; power < 14; power++) expect(momentOf(legendreRule(7), power)).toBeCloseTo(1 / (power + 1), 12);
});

test.each([undefined, 0.1, 0.9])("condensing at phase %s keeps the moments of a skewed measure", (phase) => {
  const { points, weights } = legendreRule(30);
  const rule = new Condenser(6, 30);
  rule.condense({ points: points.map((u) => u * u), weights }, phase);
  for (let power = 0; power < (phase ? 9 : 12); power++)
    expect(momentOf(rule, power)).toBeCloseTo(1 / (2 * power + 1), 12);
});

test("a measure of fewer points than the rule comes back as it is", () => {
  const rule = new Condenser(6, 4);
  rule.condense({ points: Float64Array.of(1, 3, 1, 3), weights: Float64Array.of(0.1, 0.3, 0.2, 0.4) });
  expect(rule.weights.filter((weight) => weight > 0)).toHaveLength(2);
  expect(momentOf(rule, 20) / (0.3 + 0.7 * 3 ** 20)).toBeCloseTo(1, 11);
});

// Each model has one mean, whose value at the horizon has a closed form.
test.each([
  ["noise that follows the law", problemOf(0, "sqrt(1 + mean(x^2)) * dW"), Math.E - 1],
  [
    "a uniform parameter and two noises",
    problemOf("normal(0, 0.5)", "nu * dt + 0.3 * dW1 + 0.4 * dW2", {
      parameters: { nu: "uniform(-1, 1)" },
      expectation: "mean(cos(x))",
    }),
    Math.sin(1) * Math.exp(-0.25),
  ],
  [
    "a start that shares a parameter's draw",
    problemOf("normal(nu, 1)", "(nu - x) * dt + dW", { parameters: { nu: "normal(0, 2)" }, expectation: "mean(x^2)" }),
    4.5 + 0.5 * Math.exp(-2),
  ],
  ["multiplicative noise", problemOf(1, "0.2 * x * dW", { expectation: "mean(x^3)" }), Math.exp(0.12)],
])("the law of %s converges at second order", (_, problem, exact) => {
  const simulator = SolvedSimulator.compile(problem, 12, undefined, { scheme: "heun" });
  const [coarse, fine] = [32, 128].map((steps) => Math.abs(complete(simulator.law(steps)).moments.at(-1) / exact - 1));
  // Four times the steps leave a sixteenth of the error, up to the next order.
  expect(fine).toBeLessThan(coarse / 14);
  expect(fine).toBeLessThan(1e-4);
});

test("a kernel that does not separate is summed with the nodes' weights", () => {
  // For two independent standard normals, E exp(−(x − x′)²/8) = 1/√1.5.
  const problem = problemOf(0, "dW", { expectation: "mean(mean(exp(-(x - x')^2 / 8)))" });
  const law = complete(SolvedSimulator.compile(problem, 16).law(512));
  // Three points miss the sixth cumulant of a step's noise, by 6h² over the horizon.
  expect(law.moments.at(-1)).toBeCloseTo(1 / Math.sqrt(1.5), 6);
});

test.each([
  [problemOf(0, "mean(abs(x)) * dt + dW"), /kink/],
  [problemOf(0, "dW", { expectation: "x * mean(x > 1)" }), /kink/],
  [problemOf(0, "g * mean(x) * dt + dW", { parameters: { nu: "normal(0, 1)", g: "nu > 0.3" } }), /kink/],
  [problemOf(0, "dW", { expectation: "x * mean(integral(x^2))" }), /integral/],
  [problemOf(0, "", { initial: { x: 0, v: 0 }, dynamics: { dx: "mean(v) * dt", dv: "dW" } }), /one state/],
])("what Gauss nodes cannot integrate is refused, %#", (problem, reason) => {
  expect(SolvedSimulator.refusal(problem)).toMatch(reason);
  expect(() => SolvedSimulator.compile(problem, 8)).toThrow(reason);
});
