import { Builder, INTEGER_MAGIC, type Operand, type Value } from "../builder.js";
import type { Routine } from "../program.js";
import { exponentField, flipSign, polynomial, split, twoSum } from "./arithmetic.js";

// Coefficients come from scripts/fit-polynomials.py, in powers of x².
const SIN = [
  -0.16666666666666666, 0.008333333333330946, -0.0001984126983675497, 2.755731610068303e-6, -2.5051131455427946e-8,
  1.591810123027412e-10,
];
const COS = [
  0.041666666666666664, -0.0013888888888887395, 2.4801587298763433e-5, -2.7557317270560326e-7, 2.0876146024689747e-9,
  -1.1382614868556325e-11,
];
const ATAN = [
  -0.3333333333333333, 0.19999999999995516, -0.14285714284665682, 0.11111111015187018, -0.0909090457530649,
  0.07692183125376892, -0.06664510525508936, 0.058581409048663276, -0.05085407834589481, 0.03923044778479301,
  -0.019175404711104842,
];

/** π/2 in three parts. The first two have 33 bits, so their products with a quadrant up to 2²⁰ are exact. */
const HALF_PI_PARTS = [1.5707963267341256, 6.077100506303966e-11, 2.0222662487959506e-21];
const LARGE_ANGLE = 2 ** 20;

const TWO_OVER_PI_HEX =
  "a2f9836e4e441529fc2757d1f534ddc0db6295993c439041fe5163abdebbc561b7246e3a424dd2e006492eea09d1921cfe1d" +
  "eb1cb129a73ee88235f52ebb4484e99c7026b45f7e413991d639835339f49c845f8bbdf9283b1ff897ffde05980fef2f118b" +
  "5a0a6d1f6d367ecf27cb09b74f463f669e5fea2d7527bac7ebe5f17b3d0739f78a5292ea6bfb5fb11f8d5d0856033046fc7b";
const DIGIT_BITS = 24;
const DIGITS_USED = 8;

/** The digits of 2/π in base 2²⁴. */
export function twoOverPiTable(): Float64Array {
  return Float64Array.from(TWO_OVER_PI_HEX.match(/.{6}/g)!, (digit) => parseInt(digit, 16));
}

let largeReduction: Routine | undefined;

/** Payne and Hanek's reduction: x·2/π modulo 4 from exact products, skipping the digits that give multiples of 4. */
function reduceLarge(b: Builder, x: Value): [Value, Value] {
  const lastBit = b.sub(exponentField(b, b.abs(x)), 1075);
  const skipped = b.max(b.floor(b.div(b.sub(lastBit, 2), DIGIT_BITS)), 0);
  const parts = split(b, b.subBits(x, b.shiftLeft(b.add(b.mul(skipped, DIGIT_BITS), INTEGER_MAGIC), 52)));
  // x − x carries an infinite x through as NaN.
  let [quadrant, fraction, error] = [b.value(INTEGER_MAGIC), b.value(0), b.sub(x, x)];
  for (let i = 0; i < DIGITS_USED; i++) {
    const digit = b.gatherAtBits("twoOverPi", b.add(skipped, INTEGER_MAGIC), i);
    for (const part of parts) {
      const term = b.mul(part, b.div(digit, Number(1n << BigInt(DIGIT_BITS * (i + 1)))));
      const [sum, lost] = twoSum(b, fraction, b.sub(term, b.mul(4, b.nearest(b.mul(term, 0.25)))));
      quadrant = b.add(quadrant, b.nearest(sum));
      fraction = b.sub(sum, b.nearest(sum));
      error = b.add(error, lost);
    }
  }
  return [b.mul(b.add(fraction, error), Math.PI / 2), quadrant];
}

/** The angle less the nearest multiple of π/2, and that multiple in the lowest bits of a lane. */
function reduce(b: Builder, x: Operand): Value[] {
  const quadrant = b.add(b.mul(x, 2 / Math.PI), INTEGER_MAGIC);
  const multiple = b.sub(quadrant, INTEGER_MAGIC);
  const angle = HALF_PI_PARTS.reduce((rest: Value, part) => b.sub(rest, b.mul(multiple, part)), b.value(x));
  largeReduction ??= Builder.routine(reduceLarge);
  return b.seldom(b.lt(LARGE_ANGLE, b.abs(x)), largeReduction, x, [angle, quadrant]);
}

/** The builder shares the work of the two, so both cost little more than one. */
function sinAndCos(b: Builder, x: Operand): [Value, Value] {
  const [r, quadrant] = reduce(b, x);
  const square = b.mul(r, r);
  const sine = b.add(r, b.mul(b.mul(r, square), polynomial(b, SIN, square)));
  const cosine = b.add(1, b.mul(square, b.sub(b.mul(square, polynomial(b, COS, square)), 0.5)));
  const odd = b.subBits(0, b.and(quadrant, 1n));
  const swap = b.and(b.xor(sine, cosine), odd);
  const lowerHalf = b.shiftLeft(quadrant, 62);
  return [flipSign(b, b.xor(sine, swap), lowerHalf), flipSign(b, b.xor(cosine, swap), b.xor(lowerHalf, odd))];
}

export function sin(b: Builder, x: Operand): Value {
  return sinAndCos(b, x)[0];
}

export function cos(b: Builder, x: Operand): Value {
  return sinAndCos(b, x)[1];
}

export function tan(b: Builder, x: Operand): Value {
  return b.div(...sinAndCos(b, x));
}

export function atan(b: Builder, x: Operand): Value {
  const size = b.abs(x);
  const middle = b.lt(Math.SQRT2 - 1, size);
  const far = b.lt(Math.SQRT2 + 1, size);
  const pick = (near: Operand, between: Operand, beyond: Operand): Value =>
    b.select(far, beyond, b.select(middle, between, near));
  const r = b.div(pick(size, b.sub(size, 1), -1), pick(1, b.add(size, 1), size));
  const square = b.mul(r, r);
  const angle = b.add(r, b.mul(b.mul(r, square), polynomial(b, ATAN, square)));
  return flipSign(b, b.add(pick(0, Math.PI / 4, Math.PI / 2), angle), x);
}
