import { EXP_POLYNOMIAL, LN2_PARTS, LOG_POLYNOMIAL } from "@girsanov/rng/internal";
import { bitsOf, type Builder, INTEGER_MAGIC, type Operand, SIGN_BIT, type Value } from "../builder.js";
import { exponentField, flipSign, polynomial, twoProduct, twoSum } from "./arithmetic.js";

/** Beyond this tanh is ±1 and e⁻ˣ is lost beside eˣ. */
const SATURATION = 20;
const MAX_UNROLLED_POWER = 16;

function powerOfTwo(b: Builder, k: Operand): Value {
  return b.shiftLeft(b.add(k, INTEGER_MAGIC + 1023), 52);
}

/** k and p with exp(x + correction) = 2ᵏ(1 + p). */
function reduceExp(b: Builder, x: Operand, correction?: Value): [k: Value, p: Value] {
  const clamped = b.min(b.max(x, -746), 710);
  const k = b.nearest(b.mul(clamped, Math.LOG2E));
  let r = b.sub(b.sub(clamped, b.mul(k, LN2_PARTS[0])), b.mul(k, LN2_PARTS[1]));
  if (correction) r = b.add(r, correction);
  return [k, b.add(r, b.mul(b.mul(r, r), polynomial(b, EXP_POLYNOMIAL, r)))];
}

/** exp(x + correction), for a correction of the size of x's rounding error. */
export function correctedExp(b: Builder, x: Operand, correction?: Value): Value {
  const [k, p] = reduceExp(b, x, correction);
  // Two factors reach the subnormal numbers and infinity.
  const half = b.floor(b.mul(k, 0.5));
  return b.mul(b.mul(b.add(1, p), powerOfTwo(b, half)), powerOfTwo(b, b.sub(k, half)));
}

export function exp(b: Builder, x: Operand): Value {
  return correctedExp(b, x);
}

/** eˣ − 1 for |x| ≤ 700. */
function moderateExpm1(b: Builder, x: Operand): Value {
  const [k, p] = reduceExp(b, x);
  const scale = powerOfTwo(b, k);
  return b.add(b.mul(scale, p), b.sub(scale, 1));
}

export function expm1(b: Builder, x: Operand): Value {
  const bounded = b.max(x, -700);
  return b.select(b.lt(700, x), exp(b, bounded), moderateExpm1(b, bounded));
}

/** (eˣ − 1)/x, and 1 at 0. */
export function exprel(b: Builder, x: Operand): Value {
  return b.select(b.eq(x, 0), 1, b.div(expm1(b, x), b.min(x, Number.MAX_VALUE)));
}

/** Three terms of decreasing size that sum to log x, for finite x > 0. The first two are exact. */
function logTerms(b: Builder, x: Operand): [Value, Value, Value] {
  const subnormal = b.lt(x, 2 ** -1022);
  // After this shift the exponent field changes at √2, so the mantissa lies in [√½, √2).
  const shifted = b.addBits(b.select(subnormal, b.mul(x, 2 ** 54), x), bitsOf(1) - bitsOf(Math.SQRT1_2));
  const k = b.sub(b.sub(exponentField(b, shifted), 1023), b.and(subnormal, 54));
  const f = b.sub(b.addBits(b.and(shifted, (1n << 52n) - 1n), Math.SQRT1_2), 1);
  const s = b.div(f, b.add(2, f));
  const square = b.mul(s, s);
  const rest = b.mul(s, b.sub(b.mul(square, polynomial(b, LOG_POLYNOMIAL, square)), f));
  return [b.mul(k, LN2_PARTS[0]), f, b.add(rest, b.mul(k, LN2_PARTS[1]))];
}

function withSpecialLogs(b: Builder, x: Operand, regular: Value): Value {
  // A full mask is a NaN.
  const special = b.select(b.eq(x, 0), -Infinity, b.or(x, b.lt(x, 0)));
  return b.select(b.and(b.lt(0, x), b.lt(x, Infinity)), regular, special);
}

export function log(b: Builder, x: Operand): Value {
  const [whole, f, rest] = logTerms(b, x);
  return withSpecialLogs(b, x, b.add(whole, b.add(f, rest)));
}

/** log u for u = 1 + x, and what the rounding of u took from it. */
export function log1p(b: Builder, x: Operand): Value {
  const u = b.add(1, x);
  const [whole, f, rest] = logTerms(b, u);
  const lost = b.div(b.sub(x, b.sub(u, 1)), u);
  return withSpecialLogs(b, u, b.add(whole, b.add(f, b.add(rest, lost))));
}

function wholePower(b: Builder, x: Operand, n: number): Value {
  if (n === 1) return b.value(x);
  const root = wholePower(b, x, Math.floor(n / 2));
  return n % 2 === 0 ? b.mul(root, root) : b.mul(b.mul(root, root), x);
}

/** xʸ as `Math.pow` has it, except that NaN always spreads. Small constant whole or half powers are products. */
export function pow(b: Builder, x: Operand, y: Operand): Value {
  if (typeof y === "number" && y !== 0 && Number.isInteger(2 * y) && Math.abs(y) <= MAX_UNROLLED_POWER) {
    const whole = Math.floor(Math.abs(y));
    let power = whole > 0 ? wholePower(b, x, whole) : b.sqrt(x);
    if (whole > 0 && !Number.isInteger(y)) power = b.mul(power, b.sqrt(x));
    return y > 0 ? power : b.div(1, power);
  }
  // The exponent y·log|x| is carried in two parts, since exp magnifies its error.
  const size = b.abs(x);
  const [whole, f, rest] = logTerms(b, size);
  const [partial, firstError] = twoSum(b, whole, f);
  const [logarithm, secondError] = twoSum(b, partial, rest);
  const [exponent, productError] = twoProduct(b, y, withSpecialLogs(b, size, logarithm));
  const correction = b.add(productError, b.mul(y, b.add(firstError, secondError)));
  const power = correctedExp(b, exponent, b.and(b.lt(b.abs(correction), 1e-6), correction));

  const half = b.mul(y, 0.5);
  const fractional = b.lt(b.floor(y), y);
  const ofNegative = b.or(b.xor(power, b.and(b.lt(b.floor(half), half), SIGN_BIT)), fractional);
  return b.select(b.and(b.eq(y, 0), b.eq(x, x)), 1, b.select(b.lt(x, 0), ofNegative, power));
}

export function tanh(b: Builder, x: Operand): Value {
  const grown = moderateExpm1(b, b.mul(2, b.min(b.abs(x), SATURATION)));
  return flipSign(b, b.div(grown, b.add(grown, 2)), x);
}

/** ½·exp|x|, without the overflow of exp|x| itself. */
function halfExp(b: Builder, x: Operand): Value {
  const [difference, error] = twoSum(b, b.min(b.abs(x), 711), -LN2_PARTS[0]);
  return correctedExp(b, difference, b.sub(error, LN2_PARTS[1]));
}

export function sinh(b: Builder, x: Operand): Value {
  const grown = moderateExpm1(b, b.min(b.abs(x), SATURATION));
  const small = b.mul(0.5, b.add(grown, b.div(grown, b.add(grown, 1))));
  return flipSign(b, b.select(b.lt(b.abs(x), SATURATION), small, halfExp(b, x)), x);
}

export function cosh(b: Builder, x: Operand): Value {
  const half = halfExp(b, x);
  return b.add(half, b.div(0.25, half));
}
