import { normalQuantile, portableExp, portableLog } from "@girsanov/rng";

/** From here on the expansion in 1/degrees is good to about 1e-10 at usual levels. */
const MANY_DEGREES = 300;

/** The regularised incomplete beta function I_x(a, b) times B(a, b), by its continued fraction (DLMF 8.17.22). */
function incompleteBeta(x: number, a: number, b: number): number {
  let fraction = 1;
  for (let term = 400; term >= 1; term--) {
    const m = Math.floor(term / 2);
    const numerator = term % 2 === 0 ? m * (b - m) : -(a + m) * (a + b + m);
    fraction = 1 + (numerator * x) / ((a + term - 1) * (a + term) * fraction);
  }
  return portableExp(a * portableLog(x) + b * portableLog(1 - x)) / (a * fraction);
}

/** P(|T| > t). */
function twoSidedTail(t: number, degrees: number): number {
  let beta = degrees % 2 === 1 ? Math.PI : 2;
  for (let lower = 2 - (degrees % 2); lower < degrees; lower += 2) beta *= lower / (lower + 1);
  const x = degrees / (degrees + t * t);
  return t > 1 ? incompleteBeta(x, degrees / 2, 0.5) / beta : 1 - incompleteBeta(1 - x, 0.5, degrees / 2) / beta;
}

const known = new Map<string, number>();

/** The t with P(|T| ≤ t) = `confidence`, for Student's T with a whole number of degrees of freedom, or Infinity. */
export function studentQuantile(confidence: number, degrees: number): number {
  const z = -normalQuantile((1 - confidence) / 2);
  if (!(degrees >= 1)) return NaN;
  if (degrees >= MANY_DEGREES) {
    // Abramowitz and Stegun, 26.7.5.
    const s = z * z;
    const terms = [(s + 1) / 4, ((5 * s + 16) * s + 3) / 96, (((3 * s + 19) * s + 17) * s - 15) / 384];
    return z * (1 + terms.reduceRight((sum, term) => (sum + term) / degrees, 0));
  }
  const key = `${confidence} ${degrees}`;
  if (known.has(key)) return known.get(key)!;
  let [low, high] = [z, 2 * z];
  while (twoSidedTail(high, degrees) > 1 - confidence) [low, high] = [high, 2 * high];
  for (let halving = 0; halving < 40; halving++) {
    const middle = (low + high) / 2;
    if (twoSidedTail(middle, degrees) > 1 - confidence) low = middle;
    else high = middle;
  }
  known.set(key, high);
  return high;
}
