import { type Builder, type Operand, SIGN_BIT, type Value } from "../builder.js";

/** Σ coefficients[k]·xᵏ by Estrin's scheme, whose short dependency chains keep the processor's pipes full. */
export function polynomial(b: Builder, coefficients: readonly Operand[], x: Operand): Value {
  if (coefficients.length === 1) return b.value(coefficients[0]);
  const pairs: Operand[] = [];
  for (let k = 0; k < coefficients.length; k += 2) {
    pairs.push(k + 1 < coefficients.length ? b.add(coefficients[k], b.mul(x, coefficients[k + 1])) : coefficients[k]);
  }
  return polynomial(b, pairs, b.mul(x, x));
}

/** The value, negated where `sign` is negative. */
export function flipSign(b: Builder, value: Operand, sign: Operand): Value {
  return b.xor(value, b.and(sign, SIGN_BIT));
}

/** x as a sum of its leading 26 bits and the rest. Products of such parts are exact, or nearly. */
export function split(b: Builder, x: Operand): [Value, Value] {
  const leading = b.and(x, 0xfffffffff8000000n);
  return [leading, b.sub(x, leading)];
}

/** The rounded sum and its rounding error (Knuth). */
export function twoSum(b: Builder, x: Operand, y: Operand): [Value, Value] {
  const sum = b.add(x, y);
  const yPart = b.sub(sum, x);
  return [sum, b.add(b.sub(x, b.sub(sum, yPart)), b.sub(y, yPart))];
}

/** The rounded product and its rounding error (Dekker). */
export function twoProduct(b: Builder, x: Operand, y: Operand): [Value, Value] {
  const product = b.mul(x, y);
  const [xHigh, xLow] = split(b, x);
  const [yHigh, yLow] = split(b, y);
  const terms = [b.mul(xHigh, yLow), b.mul(xLow, yHigh), b.mul(xLow, yLow)];
  return [product, terms.reduce((sum, term) => b.add(sum, term), b.sub(b.mul(xHigh, yHigh), product))];
}

/** The biased exponent of a number that is not negative. */
export function exponentField(b: Builder, x: Operand): Value {
  return b.sub(b.or(b.shiftRight(x, 52), 2 ** 52), 2 ** 52);
}
