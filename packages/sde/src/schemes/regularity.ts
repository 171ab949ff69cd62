import { type Expr, fold, subformulas } from "@girsanov/model/formula";
import { argumentsOf } from "@girsanov/model/internal";

// What the shape of a formula shows about it. Each answer errs to the cautious side.

const KINKS = new Set<Expr["op"]>([
  "abs",
  "sign",
  "min",
  "max",
  "round",
  "floor",
  "lt",
  "le",
  "gt",
  "ge",
  "and",
  "or",
  "not",
]);
const BOUNDED = new Set<Expr["op"]>(["sin", "cos", "tanh", "atan", "normcdf", "erf", "sign", "lt", "le", "gt", "ge"]);

/** Computes a value for every node from those of its arguments, without recursion, since a long sum is a deep tree. */
function valuesOf<T>(formulas: readonly Expr[], visit: (node: Expr, below: T[]) => T): Map<Expr, T> {
  const values = new Map<Expr, T>();
  for (const formula of formulas) fold(formula, visit, { memo: values });
  return values;
}

/** 2 for a formula that is plainly positive, 1 for one that is never negative, and 0 otherwise. */
function positivity(node: Expr, [a, b]: number[]): number {
  switch (node.op) {
    case "number":
      return 1 + Math.sign(node.value);
    case "name":
      return Number(node.name === "t");
    case "exp":
    case "cosh":
    case "normcdf":
      return 2;
    case "abs":
    case "sqrt":
      return Math.max(1, a);
    case "mean":
    case "pairMean":
    case "other":
      return a;
    case "add":
      return a && b && Math.max(a, b);
    case "max":
      return Math.max(a, b);
    case "mul":
      return Math.max(Math.min(a, b), Number(node.args[0] === node.args[1]));
    case "div":
      return Math.min(a, b);
    case "pow":
      return a || Number(node.args[1].op === "number" && node.args[1].value % 2 === 0);
    default:
      return 0;
  }
}

/** The argument at whose zero the node has a pole or a branch point, if there is one. */
export function criticalArgument(node: Expr): Expr | undefined {
  const [first, second] = argumentsOf(node);
  if (node.op === "div") return second;
  if (node.op === "pow")
    return second.op === "number" && Number.isInteger(second.value) && second.value >= 0 ? undefined : first;
  return node.op === "sqrt" || node.op === "log" || node.op === "tan" ? first : undefined;
}

function dependence(formulas: readonly Expr[], names: ReadonlySet<string>): Map<Expr, boolean> {
  return valuesOf<boolean>(formulas, (node, below) =>
    node.op === "name" ? names.has(node.name) : below.includes(true),
  );
}

/** The nodes that may have a pole, or a root or logarithm of zero, as these names vary. */
export function singularities(formulas: readonly Expr[], names: ReadonlySet<string>): Expr[] {
  const [moves, signs] = [dependence(formulas, names), valuesOf(formulas, positivity)];
  return [...subformulas(formulas)].filter((node) => {
    const argument = criticalArgument(node);
    return argument !== undefined && moves.get(argument) && (node.op === "tan" || signs.get(argument) !== 2);
  });
}

export function isSingular(formulas: readonly Expr[], names: ReadonlySet<string>): boolean {
  return singularities(formulas, names).length > 0;
}

function hasKink(formulas: readonly Expr[], names: ReadonlySet<string>): boolean {
  const moves = dependence(formulas, names);
  return [...subformulas(formulas)].some((node) =>
    node.op === "if" ? moves.get(node.args[0]) : (KINKS.has(node.op) || node.op === "lookup") && moves.get(node),
  );
}

/** Whether the formulas have all their derivatives in these names. */
export function isSmooth(formulas: readonly Expr[], names: ReadonlySet<string>): boolean {
  return !hasKink(formulas, names) && !isSingular(formulas, names);
}

/** The same, along any path that stays finite: one that passes the zero of a root or a logarithm turns NaN. */
export function isSmoothOnPaths(formulas: readonly Expr[], names: ReadonlySet<string>): boolean {
  const signs = valuesOf(formulas, positivity);
  const endsInNaN = (node: Expr): boolean => {
    const [base, exponent] = argumentsOf(node);
    const isRoot = node.op === "pow" && !(exponent.op === "number" && Number.isInteger(exponent.value));
    return (isRoot || node.op === "sqrt" || node.op === "log") && signs.get(base) === 0;
  };
  return !hasKink(formulas, names) && singularities(formulas, names).every(endsInNaN);
}

/** Whether the formula stays bounded as these names vary. */
export function isBounded(formula: Expr, names: ReadonlySet<string>): boolean {
  const grows = valuesOf<boolean>([formula], (node, below) =>
    node.op === "name" ? names.has(node.name) : !BOUNDED.has(node.op) && below.includes(true),
  );
  return !grows.get(formula) && !isSingular([formula], names);
}
