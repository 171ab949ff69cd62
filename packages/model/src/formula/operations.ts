import { normalCdf } from "@girsanov/rng";
import { ERF_SERIES, ERF_SERIES_END } from "@girsanov/rng/internal";
import type { Expr, Operator, PointOperator, UnaryFunction } from "./expr.js";

export type Operation = (a: number, b: number, c: number) => number;

function erf(x: number): number {
  if (Math.abs(x) < ERF_SERIES_END) return x * ERF_SERIES.reduceRight((higher, next) => higher * x * x + next);
  return Math.sign(x) * (1 - 2 * normalCdf(-Math.SQRT2 * Math.abs(x)));
}

export const UNARY_FUNCTIONS: Readonly<Record<UnaryFunction, Operation>> = {
  sin: Math.sin,
  cos: Math.cos,
  tan: Math.tan,
  atan: Math.atan,
  sinh: Math.sinh,
  cosh: Math.cosh,
  tanh: Math.tanh,
  exp: Math.exp,
  log: Math.log,
  sqrt: Math.sqrt,
  abs: Math.abs,
  sign: Math.sign,
  floor: Math.floor,
  normcdf: normalCdf,
  erf,
  expm1: Math.expm1,
  log1p: Math.log1p,
  exprel: (x) => (x === 0 ? 1 : x === Infinity ? x : Math.expm1(x) / x),
};

/** What each operator means on doubles. Evaluation and constant folding both read it, so they agree. */
export const OPERATIONS: Readonly<Record<PointOperator, Operation>> = {
  ...UNARY_FUNCTIONS,
  add: (a, b) => a + b,
  sub: (a, b) => a - b,
  mul: (a, b) => a * b,
  div: (a, b) => a / b,
  pow: (a, b) => (Number.isNaN(a) ? NaN : Math.pow(a, b)),
  neg: (a) => -a,
  round: Math.round,
  min: (a, b) => Math.min(a, b),
  max: (a, b) => Math.max(a, b),
  lt: (a, b) => (a < b ? 1 : a >= b ? 0 : NaN),
  le: (a, b) => (a <= b ? 1 : a > b ? 0 : NaN),
  gt: (a, b) => (a > b ? 1 : a <= b ? 0 : NaN),
  ge: (a, b) => (a >= b ? 1 : a < b ? 0 : NaN),
  and: (a, b) => (a === 0 || b === 0 ? 0 : a && b ? 1 : NaN),
  or: (a, b) => (a || b ? 1 : a === 0 && b === 0 ? 0 : NaN),
  not: (a) => (a ? 0 : a === 0 ? 1 : NaN),
  if: (condition, a, b) => (condition ? a : condition === 0 ? b : NaN),
};

export const COMPARISONS: ReadonlySet<Expr["op"]> = new Set(["lt", "le", "gt", "ge"]);
/** The operators that jump, which their derivatives do not show. */
export const JUMPS: ReadonlySet<Expr["op"]> = new Set([...COMPARISONS, "sign", "floor"]);
const CONDITIONS: ReadonlySet<Expr["op"]> = new Set([...COMPARISONS, "and", "or", "not"]);

export function isCondition(expr: Expr): boolean {
  return CONDITIONS.has(expr.op);
}

/** Whether the node's value moves only in jumps. */
export function isStep(expr: Expr): boolean {
  return isCondition(expr) || expr.op === "sign" || expr.op === "round" || expr.op === "floor";
}

export function isPointOperator(op: Operator | "lookup"): op is PointOperator {
  return Object.hasOwn(OPERATIONS, op);
}
