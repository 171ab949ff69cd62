// Coefficients come from scripts/fit-polynomials.py, lowest degree first.

/** ln 2 in two parts. The first has 32 bits, so its product with a binary exponent is exact. */
export const LN2_PARTS = [0.6931471806019545, -4.2009150726810846e-11] as const;

/** (eʳ − 1 − r)/r² for |r| ≤ ½ ln 2. */
export const EXP_POLYNOMIAL: readonly number[] = [
  0.5, 0.1666666666666667, 0.04166666666666667, 0.008333333333326132, 0.0013888888888883455, 0.0001984126987483094,
  2.4801587326329642e-5, 2.7557255387123096e-6, 2.7557272804942286e-7, 2.5105222449430282e-8, 2.0914997446333692e-9,
];

/** (2 atanh(s) − 2s)/s³ in powers of s², for |s| ≤ 3 − 2√2. */
export const LOG_POLYNOMIAL: readonly number[] = [
  0.666666666666667, 0.39999999999899444, 0.2857142862600327, 0.22222211130259878, 0.18182889455674947,
  0.15331710618210767, 0.14616585424888667,
];

/** Φ(−z)·exp(z²/2)/t in powers of 2t − 1, where t = 4/(4 + z) and z ≥ 0. */
export const NORMAL_TAIL_POLYNOMIAL: readonly number[] = [
  0.18882128260393788, 0.15197416049297308, 0.09678435018555363, 0.04663046448990883, 0.015099143722734017,
  0.0018850472418548913, -0.0008699230918471039, -0.0004077046169516111, 3.333607817507696e-5, 5.777375499800162e-5,
  -4.770662713356697e-7, -8.786280640031454e-6, 1.791815994676254e-7, 1.4804097004947042e-6, -1.5749935662910555e-7,
  -2.562081265236581e-7, 6.817940208155962e-8, 3.995669152609669e-8, -2.178323655366872e-8, -4.470468102375853e-9,
  5.401106710680097e-9, 1.5052509319878637e-10, -9.495104649893607e-10, 2.935526884811776e-11, 8.789231066702296e-11,
];

export function horner(coefficients: readonly number[], x: number): number {
  let sum = coefficients[coefficients.length - 1];
  for (let degree = coefficients.length - 2; degree >= 0; degree--) sum = sum * x + coefficients[degree];
  return sum;
}

/** Taylor's series of erf(x)/x in powers of x². Beyond its end, 1 − 2Φ(−√2x) loses no digits. */
export const ERF_SERIES: readonly number[] = [
  1, -3, 10, -42, 216, -1320, 9360, -75_600, 685_440, -6_894_720, 76_204_800, -918_086_400,
].map((divisor) => 1.1283791670955126 / divisor);
export const ERF_SERIES_END = 0.5;
