import fc from "fast-check";
import { apply, evaluate, type Expr, InputError, number, type Operator, parseFormula, variable } from "../src/index.js";

export type Values = Readonly<Record<string, number>>;

export const seeded = (numRuns: number) => ({ seed: 20_240_229, numRuns });

export function valueAt(formula: Expr | string, values: Values = {}): number {
  return evaluate(typeof formula === "string" ? parseFormula(formula) : formula, new Map(Object.entries(values)));
}

/** The definition of the means, by direct sums. */
export function direct(expr: Expr, all: readonly Values[], own: Values, other = own): number {
  if (!("args" in expr) || expr.op === "lookup") return valueAt(expr, own);
  const [argument] = expr.args;
  const average = (term: (particle: Values) => number) =>
    all.reduce((sum, particle) => sum + term(particle), 0) / all.length;
  if (expr.op === "mean") return average((particle) => direct(argument, all, particle));
  if (expr.op === "pairMean") return average((particle) => direct(argument, all, own, particle));
  if (expr.op === "other") return direct(argument, all, other);
  return valueAt(apply(expr.op, ...expr.args.map((arg) => direct(arg, all, own, other))));
}

export function refusal(action: () => unknown): InputError {
  try {
    action();
  } catch (error) {
    if (error instanceof InputError) return error;
    throw error;
  }
  throw new Error("It was accepted.");
}

export function nodesOf(expr: Expr, nodes = new Set<Expr>()): Set<Expr> {
  if (!nodes.has(expr) && "args" in expr) for (const arg of expr.args) nodesOf(arg, nodes);
  return nodes.add(expr);
}

const SMOOTH_UNARY = "neg sin cos tan atan sinh cosh tanh exp log sqrt normcdf".split(" ") as Operator[];
const ARITHMETIC = "add add sub sub mul mul div pow".split(" ") as Operator[];
export const SMOOTH = { unary: SMOOTH_UNARY, binary: ARITHMETIC, withIf: false };
export const ALL = {
  unary: [...SMOOTH_UNARY, "abs", "sign", "not"] as Operator[],
  binary: [...ARITHMETIC, "min", "max", "lt", "le", "gt", "ge", "and", "or"] as Operator[],
  withIf: true,
};

export const constants = fc.constantFrom(0, 1, -1, 2, 3, 0.5, -1.5, 0.3).map(number);
const leaves = fc.oneof(constants, fc.constantFrom("x", "x", "y").map(variable));

export function formulas(depth: number, operators = ALL, leaf: fc.Arbitrary<Expr> = leaves): fc.Arbitrary<Expr> {
  if (depth === 0) return leaf;
  const part = formulas(depth - 1, operators, leaf);
  const node = (ops: readonly Operator[], arity: number) =>
    fc
      .tuple(fc.constantFrom(...ops), ...Array<typeof part>(arity).fill(part))
      .map(([op, ...args]) => apply(op, ...args));
  return fc.oneof(
    { weight: 1, arbitrary: leaf },
    { weight: 3, arbitrary: node(operators.unary, 1) },
    { weight: 6, arbitrary: node(operators.binary, 2) },
    { weight: operators.withIf ? 1 : 0, arbitrary: node(["if"], 3) },
  );
}

/** Between −2 and 2, and never on a round number, where kinks are. */
export const coordinates = fc.noBias(fc.integer({ min: 1, max: 10 ** 6 })).map((n) => 2 * Math.sin(n));
export const points = fc.record({ x: coordinates, y: coordinates });

/** The value when each operation is off by a relative 1e-11 or so: a stand-in for magnified rounding. */
function shakenValue(expr: Expr, point: Values, phase: { turn: number }): number {
  if (!("args" in expr) || expr.op === "lookup") return valueAt(expr, point);
  const value = valueAt(apply(expr.op, ...expr.args.map((arg) => shakenValue(arg, point, phase))));
  return Number.isInteger(value) && Math.abs(value) < 100 ? value : value * (1 + 1e-11 * Math.sin(phase.turn++));
}

/** Whether every part of the formula is moderate at the point, and rounding barely moves the result. */
export function isWellBehaved(expr: Expr, point: Values): boolean {
  const value = valueAt(expr, point);
  return (
    [...nodesOf(expr)].every((node) => Math.abs(valueAt(node, point)) < 1e4) &&
    [1, 40, 700].every((turn) => Math.abs(shakenValue(expr, point, { turn }) - value) < 1e-7)
  );
}

export const KURAMOTO = `# Kuramoto oscillators
parameters:
  sigma: 0.4
  K: 2.75
  nu: uniform(-0.2, 0.2)
initial:
  x: normal(0, sqrt(0.2))
dynamics:
  dx: (nu + mean(sin(x - x'))) * dt + sigma * dW
horizon: 1
probability: x >= K
`;
