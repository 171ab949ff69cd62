// Engines may round Math.exp and Math.log as they like. These use only operations that IEEE 754 fixes.
import { EXP_POLYNOMIAL, horner, LN2_PARTS, LOG_POLYNOMIAL } from "./polynomials.js";

const MAX_HALF_EXPONENT = 540;
const powersOfTwo = new Float64Array(2 * MAX_HALF_EXPONENT + 1).fill(1);
for (let k = 1; k <= MAX_HALF_EXPONENT; k++) {
  powersOfTwo[MAX_HALF_EXPONENT + k] = 2 * powersOfTwo[MAX_HALF_EXPONENT + k - 1];
  powersOfTwo[MAX_HALF_EXPONENT - k] = powersOfTwo[MAX_HALF_EXPONENT - k + 1] / 2;
}

/** x·2ᵏ, in two factors so that neither overflows. */
function scale(x: number, k: number): number {
  const half = k >> 1;
  return x * powersOfTwo[MAX_HALF_EXPONENT + half] * powersOfTwo[MAX_HALF_EXPONENT + k - half];
}

/** eˣ to about one unit in the last place, with the same bits on every machine and engine. */
export function portableExp(x: number): number {
  if (x < -746) return 0;
  if (!(x < 710)) return x * Infinity;
  const k = Math.floor(x * Math.LOG2E + 0.5);
  const r = x - k * LN2_PARTS[0] - k * LN2_PARTS[1];
  return scale(1 + (r + r * r * horner(EXP_POLYNOMIAL, r)), k);
}

/** ln x to about one unit in the last place, with the same bits on every machine and engine. */
export function portableLog(x: number): number {
  if (!(x > 0 && x < Infinity)) return Math.log(x);
  // Math.log2 only guesses the exponent; the comparisons below settle it.
  let k = Math.round(Math.log2(x));
  if (scale(x, -k) >= Math.SQRT2) k++;
  else if (scale(x, -k) < Math.SQRT2 / 2) k--;
  const f = scale(x, -k) - 1;
  const s = f / (2 + f);
  const rest = s * (s * s * horner(LOG_POLYNOMIAL, s * s) - f);
  return k * LN2_PARTS[0] + (f + (rest + k * LN2_PARTS[1]));
}
