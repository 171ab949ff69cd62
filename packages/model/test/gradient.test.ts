import fc from "fast-check";
import { expect, test } from "vitest";
import { variationRate } from "../src/formula/variation.js";
import {
  apply,
  differentiate,
  type Expr,
  INDEX,
  itoDrift,
  parseFormula,
  parseProblem,
  particleGradient,
  printFormula,
  variable,
} from "../src/index.js";
import { coordinates, direct, points, seeded, type Values } from "./support.js";

function readBy(expr: Expr, system: readonly Values[], particle: number): number {
  const numbered = system.map((values, i) => ({ ...values, [INDEX]: i + 1 }));
  return direct(expr, numbered, numbered[particle]);
}

const STEP = 1e-5;
/** Central differences of these bounded, smooth formulas are good to about STEP² and 1e-16 / STEP. */
const TOLERANCE = 1e-6;

function difference(expr: Expr, system: readonly Values[], readAt: number, moved: number, state: string): number {
  const at = (step: number): number =>
    readBy(expr, system.with(moved, { ...system[moved], [state]: system[moved][state] + step }), readAt);
  return (at(STEP) - at(-STEP)) / (2 * STEP);
}

function nested(depth: number): fc.Arbitrary<Expr> {
  const leaf = fc.constantFrom("x", "x", "y", INDEX).map(variable);
  if (depth === 0) return leaf;
  const part = nested(depth - 1);
  const join = (a: Expr, b: Expr, op: "add" | "mul"): Expr => apply("sin", apply(op, a, b));
  const pairs = fc.tuple(part, part, fc.constantFrom("add" as const, "mul" as const));
  return fc.oneof(
    part,
    pairs.map((args) => join(...args)),
    pairs.map((args) => apply("mean", join(...args))),
    pairs.map(([a, b, op]) => apply("pairMean", join(a, apply("other", b), op))),
  );
}

const formulas = fc.noBias(nested(3));
const systems = fc.array(points, { minLength: 1, maxLength: 3 });

test("particleGradient matches differences, through nested means and pair means", () => {
  fc.assert(
    fc.property(formulas, systems, (formula, system) => {
      const gradient = particleGradient(formula, "x", system.length);
      system.forEach((_, i) => {
        expect(Math.abs(readBy(gradient, system, i) - difference(formula, system, 0, i, "x"))).toBeLessThan(TOLERANCE);
      });
    }),
    seeded(400),
  );
});

test("a formula of means has the plain Lions derivative, and the limit has none", () => {
  const formula = parseFormula("-10 * abs(mean(x^2))");
  expect(printFormula(particleGradient(formula, "x", 10))).toBe("-2 * (x * sign(mean(x^2)))");
  const tagged = parseFormula("x * mean(sin(x - x'))");
  expect(particleGradient(tagged, "x", null)).toEqual(differentiate(tagged, "x"));
});

test("the first particle's part is harmless where it is NaN at the others", () => {
  const gradient = particleGradient(parseFormula("sqrt(x * mean(x))"), "x", 2);
  expect(readBy(gradient, [{ x: 4 }, { x: -2 }], 1)).toBe(0.5);
});

test("the rate of quadratic variation matches differences, with own and common noises", () => {
  let compared = 0;
  fc.assert(
    fc.property(formulas, systems, coordinates, (formula, system, load) => {
      const problem = parseProblem({
        initial: { x: 0, y: 0 },
        dynamics: { dx: `cos(y) * dW + ${load} * dW0`, dy: "mean(x' * y) * dW + x * dW0 + dW1" },
        common: ["dW0"],
        horizon: 1,
        particles: system.length,
        expectation: "x",
      });
      const rate = variationRate(formula, problem);
      if (!rate) return;
      compared++;
      const readAt = system.length - 1;
      const slopes = system.map((_, i) =>
        problem.states.map(({ name }) => difference(formula, system, readAt, i, name)),
      );
      const expected = problem.noises.reduce((sum, noise, k) => {
        const moves = slopes.map((slope, i) =>
          problem.states.reduce((move, { diffusion }, s) => move + slope[s] * readBy(diffusion[k], system, i), 0),
        );
        const independent = noise === "dW0" ? [moves.reduce((a, b) => a + b)] : moves;
        return sum + Math.hypot(...independent) ** 2;
      }, 0);
      expect(Math.abs(readBy(rate, system, readAt) - expected)).toBeLessThan(TOLERANCE * (1 + expected));
    }),
    seeded(300),
  );
  expect(compared).toBeGreaterThan(200);
});

const DRIVEN = { initial: { x: 0, y: 0 }, horizon: 1, expectation: "x" };

test.each([
  "sin(t * x) * y",
  "x * mean(t * y^2)^2",
  "exp(mean(x * y) * mean(sin(x - t * y')))",
  "mean(cos(x - x'))^2",
  "mean(mean(sin(x * y'))^2)",
])("the Itô drift of %s matches differences in a finite system", (text) => {
  const dynamics = { dx: "mean(y) * dt + cos(y) * dW + x * dW0", dy: "-x * dt + dW + 0.5 * dW0" };
  const problem = parseProblem({ ...DRIVEN, dynamics, common: ["dW0"], particles: 2 });
  const system = [0.3, -0.8].map((x) => ({ x, y: 0.5 + x * x, t: 0.7 }));
  const formula = parseFormula(text);
  const h = 1e-4;
  /** The formula after the given particles move along one coefficient of the dynamics. */
  const along = (coefficients: readonly Expr[], moved: readonly number[], step: number, dt = 0): number => {
    const after = system.map(({ x, y, t }, i) => {
      const [dx, dy] = coefficients.map((c) => (moved.includes(i) ? step * readBy(c, system, i) : 0));
      return { x: x + dx, y: y + dy, t: t + dt };
    });
    return readBy(formula, after, 0);
  };
  const drifts = problem.states.map(({ drift }) => drift);
  const curvature = (noise: number, moved: readonly number[]): number => {
    const loads = problem.states.map(({ diffusion }) => diffusion[noise]);
    return (along(loads, moved, h) - 2 * along(loads, moved, 0) + along(loads, moved, -h)) / h ** 2;
  };
  const slope = (along(drifts, [0, 1], h, h) - along(drifts, [0, 1], -h, -h)) / (2 * h);
  const expected = slope + (curvature(0, [0]) + curvature(0, [1]) + curvature(1, [0, 1])) / 2;
  // Second differences are good to about 1e-16 / h².
  expect(readBy(itoDrift(formula, problem), system, 1)).toBeCloseTo(expected, 6);
});

test.each([
  ["t * x * mean(x^2)", "(x - t * x) * mean(x^2) + t * x * (4 - 2 * mean(x^2))"],
  ["mean((x - x')^2)", "8 - 2 * mean((x - x')^2)"],
  ["mean(x' * x)^2", "4 * mean(x)^2 * (1 - x^2)"],
])("in the limit, the Itô drift of %s follows the law", (text, expected) => {
  const problem = parseProblem({ ...DRIVEN, dynamics: { dx: "-x * dt + 2 * dW", dy: 0 } });
  const law = [0.3, -0.8, 1.4].map((x) => ({ x, t: 0.7 }));
  expect(readBy(itoDrift(parseFormula(text), problem), law, 0)).toBeCloseTo(readBy(parseFormula(expected), law, 0), 12);
});
