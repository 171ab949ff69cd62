import { horner, NORMAL_TAIL_POLYNOMIAL } from "./polynomials.js";
import { portableExp, portableLog } from "./portable.js";

export const SQRT_TWO_PI = 2.5066282746310007;

/** Φ(−z)·exp(z²/2) for z ≥ 0. */
function scaledTail(z: number): number {
  const t = 4 / (4 + z);
  return t * horner(NORMAL_TAIL_POLYNOMIAL, 2 * t - 1);
}

/** The standard normal distribution function Φ, with full relative accuracy in the lower tail. */
export function normalCdf(z: number): number {
  const size = Math.min(Math.abs(z), 40);
  // The square of the leading bits is exact, so the exponent's rounding is not magnified.
  const leading = Math.fround(size);
  const tail =
    scaledTail(size) * portableExp(-0.5 * (size - leading) * (size + leading)) * portableExp(-0.5 * leading * leading);
  return z > 0 ? 1 - tail : tail;
}

/** log Φ(z), also where Φ itself underflows. */
export function logNormalCdf(z: number): number {
  if (z <= 0) return portableLog(scaledTail(-z)) - 0.5 * z * z;
  const tail = normalCdf(-z);
  return tail < 1e-5 ? -tail * (1 + tail * (1 / 2 + tail / 3)) : portableLog(1 - tail);
}

/** The z with Φ(z) = p: −Infinity at 0, Infinity at 1, and NaN outside them. */
export function normalQuantile(p: number): number {
  if (p > 0.5) return -normalQuantile(1 - p);
  if (p === 0.5) return 0;
  if (!(p > 0)) return p === 0 ? -Infinity : NaN;
  const target = portableLog(p);
  // log Φ is concave and this start lies below the root, so Newton's method climbs to it without overshooting.
  let z = -Math.sqrt(-2 * portableLog(2 * p));
  for (let iteration = 0; iteration < 20; iteration++) {
    const step = (target - logNormalCdf(z)) * SQRT_TWO_PI * scaledTail(-z);
    z += step;
    if (step < 1e-9) break;
  }
  return z;
}
