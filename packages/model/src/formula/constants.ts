import { apply, type Expr, number, type PointOperator } from "./expr.js";
import { isPointOperator, OPERATIONS } from "./operations.js";
import { property } from "./walk.js";

export const ZERO = number(0);
export const ONE = number(1);
/** Below this a double has lost digits. */
export const SMALLEST_NORMAL = 2 ** -1022;

export function isNumber(expr: Expr, value: number): boolean {
  return expr.op === "number" && expr.value === value;
}

/** The value of a formula without names, which may be NaN or infinite; `null` for any other formula. */
export const constantValue = property<number | null>((node, values) => {
  if (node.op === "number") return node.value;
  if (node.op === "name" || node.op === "lookup" || !values.every((value) => value !== null)) return null;
  return isPointOperator(node.op) ? OPERATIONS[node.op](values[0], values[1], values[2]) : values[0];
});

/**
 * An operator's value on numbers, if a double holds it. A value such as exp(-1000) must stay a formula:
 * rounded to 0 it would turn a tiny answer into none.
 */
export function foldNumbers(op: PointOperator, values: readonly number[]): number | undefined {
  const value = OPERATIONS[op](values[0], values[1], values[2]);
  const neverZero =
    op === "exp" ||
    op === "exprel" ||
    op === "normcdf" ||
    ((op === "mul" || op === "div" || op === "pow") && !values.includes(0));
  if (!Number.isFinite(value) || (neverZero && Math.abs(value) < SMALLEST_NORMAL)) return undefined;
  // Adding 0 turns −0, which JSON cannot hold, into 0.
  return value + 0;
}

/** Builds a node with only those shortcuts that keep every NaN and infinity. */
export function applyExactly(op: PointOperator, ...operands: readonly (Expr | number)[]): Expr {
  const args = operands.map((operand) => (typeof operand === "number" ? number(operand) : operand));
  const values = args.flatMap((arg) => (arg.op === "number" ? [arg.value] : []));
  const value = values.length === args.length ? foldNumbers(op, values) : undefined;
  if (value !== undefined) return number(value);
  const [a, b] = args;
  if (op === "if" && a.op === "number") return a.value === 0 ? args[2] : b;
  if ((op === "add" && isNumber(a, 0)) || (op === "mul" && isNumber(a, 1))) return b;
  if ((op === "add" || op === "sub") && isNumber(b, 0)) return a;
  if ((op === "mul" || op === "div" || op === "pow") && isNumber(b, 1)) return a;
  return apply(op, ...args);
}
