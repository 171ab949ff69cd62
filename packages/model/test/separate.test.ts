import fc from "fast-check";
import { expect, test } from "vitest";
import {
  apply,
  type Expr,
  type Operator,
  parseFormula,
  parseProblem,
  printFormula,
  separate,
  variable,
} from "../src/index.js";
import { constants, coordinates, direct, formulas, nodesOf, seeded, valueAt, type Values } from "./support.js";

/** Each particle's value, computed stage by stage as a simulator would. */
function staged(expr: Expr, population: readonly Values[]): number[] {
  const { formulas, interactions } = separate([expr]);
  let all = population;
  for (const interaction of interactions) {
    const formula = interaction.kind === "moment" ? interaction.summand : interaction.kernel;
    const isShared = (name: string) => name === "t" || interactions.some((i) => i.name === name && i.kind === "moment");
    for (const node of nodesOf(formula)) {
      expect(node.op).not.toMatch(interaction.kind === "moment" ? /mean|other/i : /mean/i);
      if (node.op === "other") expect(node.args[0].op === "name" && !isShared(node.args[0].name)).toBe(true);
    }
    const mean = apply(interaction.kind === "moment" ? "mean" : "pairMean", formula);
    all = all.map((particle) => ({ ...particle, [interaction.name]: direct(mean, all, particle) }));
  }
  return all.map((particle) => valueAt(formulas[0], particle));
}

function expectSameAsDirect(expr: Expr, all: readonly Values[], tolerance: number, floor = 0): void {
  const exact = all.map((particle) => direct(expr, all, particle));
  staged(expr, all).forEach((value, i) => {
    expect(Math.abs(value - exact[i])).toBeLessThanOrEqual(tolerance * (floor + Math.abs(exact[i])));
  });
}

function summary(...texts: string[]): string[] {
  const { formulas, interactions } = separate(texts.map(parseFormula));
  const stages = interactions.map((i) => `${i.name} = ${printFormula(i.kind === "moment" ? i.summand : i.kernel)}`);
  return [...formulas.map(printFormula), ...stages];
}

const population = (centre: number, spread = 1): Values[] =>
  [-1.31, 0.27, 0.93, 1.7, -0.44].map((offset) => ({ x: centre + spread * offset, y: centre - offset / 3, t: 0.7 }));

test("the commonest kernels take their shortest forms, and share moments", () => {
  expect(summary("mean(sin(x - x'))", "mean(cos(x' - x))")).toEqual([
    "sin(x) * moment#1 - cos(x) * moment#2",
    "cos(x) * moment#1 + sin(x) * moment#2",
    "moment#1 = cos(x)",
    "moment#2 = sin(x)",
  ]);
  expect(summary("mean(x' - x)", "mean(x)")).toEqual(["moment#1 - x", "moment#1", "moment#1 = x"]);
});

test("only the part that does not separate stays a pair", () => {
  expect(summary("mean(x' + tanh(x - x') - abs(y - x'))")).toEqual([
    "moment#1 + pair#2",
    "moment#1 = x",
    "pair#2 = tanh(x - x') - abs(y - x')",
  ]);
});

test("an expansion with too many terms stays a pair", () => {
  expect(summary("mean((x + x' + y' + sin(x') + cos(y'))^12)")[0]).toBe("pair#1");
});

test.each([
  ["(x - x')^3", 1e6, 1],
  ["(1 - (x - x')^2) * (x' - x)", 1e6, 1],
  ["((x - x')^2 + (y - y')^2)^2 / y'", 1e6, 1],
  ["(0.1 * (x - x') + t)^4", 1e6, 1],
  ["exp(x' - x)", 1000, 1],
  ["y' * exp((x - x') / t)", -1000, 1],
  ["cosh(x - x') + sinh(2 * (x' - x))", 1000, 1],
  ["sinh(x - x')", 0, 1e-12],
  ["sinh(x - x')", 0, 50],
  ["sin(2 * (x - x') + y) * cos(x + t * x')^2 / y", 3, 1],
])("mean(%s) separates and keeps its digits around %d with spread %d", (kernel, centre, spread) => {
  const expr = parseFormula(`mean(${kernel})`);
  expect(separate([expr]).interactions.map(({ kind }) => kind)).not.toContain("pair");
  expectSameAsDirect(expr, population(centre, spread), 1e-12);
});

test("primed definitions may hold means of their own", () => {
  const { states } = parseProblem({
    definitions: { density: "mean(exp(-(x - x')^2))", pull: "mean((x' - x) / density') + t * mean(y)" },
    initial: { x: 0, y: 0 },
    dynamics: { dx: "mean(tanh(pull' - pull) + density * pull') * dt", dy: "dW" },
    horizon: 1,
    expectation: "x",
  });
  expectSameAsDirect(states[0].drift, population(0.2), 1e-12);
});

test("random nested kernels match direct sums", () => {
  const operators = {
    unary: ["neg", "sin", "cos", "tanh", "abs"] as Operator[],
    binary: ["add", "sub", "sub", "mul"] as Operator[],
    withIf: false,
  };
  const names = fc.constantFrom("x", "x", "y", "t").map(variable);
  const primed = (part: fc.Arbitrary<Expr>) => part.map((expr) => apply("other", expr));
  const means = (part: fc.Arbitrary<Expr>, depth: number) => {
    const simple = formulas(1, operators, fc.oneof(constants, part, primed(part), primed(part), part));
    const growing = fc
      .tuple(fc.constantFrom<Operator>("exp", "sinh", "cosh"), simple)
      .map(([op, a]) => apply(op, apply("div", a, 8)));
    const power = fc.tuple(simple, fc.constantFrom(2, 3)).map(([a, n]) => apply("pow", a, n));
    return formulas(depth, operators, fc.oneof(simple, growing, power)).map((kernel) => apply("pairMean", kernel));
  };
  const inner = means(names, 0).map((expr) => apply("tanh", expr));
  const nested = fc.oneof(
    names,
    inner,
    inner.map((expr) => apply("mean", expr)),
  );
  const particles = fc.array(fc.record({ x: coordinates, y: coordinates, t: fc.constant(0.7) }), {
    minLength: 1,
    maxLength: 4,
  });
  fc.assert(
    fc.property(fc.oneof(means(names, 2), means(nested, 1)), particles, (expr, all) =>
      expectSameAsDirect(expr, all, 1e-9, 1),
    ),
    seeded(600),
  );
});
