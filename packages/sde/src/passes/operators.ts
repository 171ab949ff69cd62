import { type Builder, math, type Operand, type Value } from "@girsanov/kernel";
import type { PointOperator } from "@girsanov/model/formula";

type Rule = (b: Builder, ...args: Operand[]) => Operand;

/** 1 where `yes`, 0 where `no`, and NaN where a NaN left neither set. */
function truth(b: Builder, yes: Operand, no: Operand): Value {
  return b.or(b.and(yes, 1), b.select(b.or(yes, no), 0, NaN));
}

const called =
  (body: (b: Builder, x: Operand) => Value): Rule =>
  (b, x) =>
    b.call(body, x);

const isTrue = (b: Builder, x: Operand): Value => b.lt(0, b.abs(x));
const isFalse = (b: Builder, x: Operand): Value => b.eq(x, 0);

export const finiteOrZero = (b: Builder, value: Operand): Operand => b.and(value, b.lt(b.abs(value), Infinity));

/** The kernel's `min` and `max` keep a NaN only in their first argument. */
function keepingNaN(b: Builder, result: Value, second: Operand): Value {
  return typeof second === "number" ? result : b.select(b.eq(second, second), result, NaN);
}

/** Each operator of formulas as vector code, with the treatment of NaN that `PointOperator` describes. */
export const OPERATORS: Readonly<Record<PointOperator, Rule>> = {
  add: (b, x, y) => b.add(x, y),
  sub: (b, x, y) => b.sub(x, y),
  mul: (b, x, y) => b.mul(x, y),
  div: (b, x, y) => b.div(x, y),
  neg: (b, x) => b.neg(x),
  abs: (b, x) => b.abs(x),
  round: (b, x) => b.nearest(x),
  floor: (b, x) => b.floor(x),
  sqrt: (b, x) => b.sqrt(x),
  sign: (b, x) => b.select(b.lt(0, x), 1, b.select(b.lt(x, 0), -1, x)),
  min: (b, x, y) => keepingNaN(b, b.min(x, y), y),
  max: (b, x, y) => keepingNaN(b, b.max(x, y), y),
  lt: (b, x, y) => truth(b, b.lt(x, y), b.le(y, x)),
  le: (b, x, y) => truth(b, b.le(x, y), b.lt(y, x)),
  gt: (b, x, y) => truth(b, b.lt(y, x), b.le(x, y)),
  ge: (b, x, y) => truth(b, b.le(y, x), b.lt(x, y)),
  and: (b, x, y) => truth(b, b.and(isTrue(b, x), isTrue(b, y)), b.or(isFalse(b, x), isFalse(b, y))),
  or: (b, x, y) => truth(b, b.or(isTrue(b, x), isTrue(b, y)), b.and(isFalse(b, x), isFalse(b, y))),
  not: (b, x) => truth(b, isFalse(b, x), isTrue(b, x)),
  if: (b, condition, x, y) => b.select(isTrue(b, condition), x, b.select(isFalse(b, condition), y, NaN)),
  pow: math.pow,
  sin: called(math.sin),
  cos: called(math.cos),
  tan: called(math.tan),
  atan: called(math.atan),
  sinh: called(math.sinh),
  cosh: called(math.cosh),
  tanh: called(math.tanh),
  exp: called(math.exp),
  log: called(math.log),
  normcdf: called(math.normalCdf),
  erf: called(math.erf),
  expm1: called(math.expm1),
  log1p: called(math.log1p),
  exprel: called(math.exprel),
};
