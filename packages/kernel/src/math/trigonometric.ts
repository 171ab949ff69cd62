import { Builder, INTEGER_MAGIC, type Operand, type Value } from "../builder.js";
import type { Routine } from "../program.js";
import { exponentField, flipSign, polynomial, split, twoSum } from "./arithmetic.js";
import { CIRCLE_STEPS, DIGIT_BITS } from "./circle.js";

// Coefficients come from scripts/fit-polynomials.py, in powers of x².
const ATAN = [
  -0.3333333333333333, 0.19999999999995516, -0.14285714284665682, 0.11111111015187018, -0.0909090457530649,
  0.07692183125376892, -0.06664510525508936, 0.058581409048663276, -0.05085407834589481, 0.03923044778479301,
  -0.019175404711104842,
];

/**
 * One step of the circle, in three parts. Below the large angle, the first one's product with a number of steps is exact.
 * So is the second's at a multiple of π/2, where the sine or the cosine is all in what remains.
 */
const STEP_PARTS = [0.012271846309886314, -6.8011841371284286e-12, 1.5798955068718364e-23];
const STEP = (2 * Math.PI) / CIRCLE_STEPS;
const LARGE_ANGLE = 2 ** 16;

const DIGITS_USED = 8;

let largeReduction: Routine | undefined;

/** Payne and Hanek's reduction: x/STEP from exact products, skipping the digits of 2/π that give whole turns. */
function reduceLarge(b: Builder, x: Value): [Value, Value] {
  const lastBit = b.sub(exponentField(b, b.abs(x)), 1075);
  const skipped = b.max(b.floor(b.div(b.sub(lastBit, 2), DIGIT_BITS)), 0);
  const parts = split(b, b.subBits(x, b.shiftLeft(b.add(b.mul(skipped, DIGIT_BITS), INTEGER_MAGIC), 52)));
  // x − x carries an infinite x through as NaN.
  let [steps, fraction, error] = [b.value(INTEGER_MAGIC), b.value(0), b.sub(x, x)];
  for (let i = 0; i < DIGITS_USED; i++) {
    const digit = b.gatherAtBits("twoOverPi", b.add(skipped, INTEGER_MAGIC), i);
    for (const part of parts) {
      const term = b.mul(part, b.mul(digit, CIRCLE_STEPS / 4 / Number(1n << BigInt(DIGIT_BITS * (i + 1)))));
      const turns = b.nearest(b.mul(term, 1 / CIRCLE_STEPS));
      const [sum, lost] = twoSum(b, fraction, b.sub(term, b.mul(CIRCLE_STEPS, turns)));
      steps = b.add(steps, b.nearest(sum));
      fraction = b.sub(sum, b.nearest(sum));
      error = b.add(error, lost);
    }
  }
  return [b.mul(b.add(fraction, error), STEP), steps];
}

/** The angle less the nearest number of steps, and that number in the lowest bits of a lane. */
function reduce(b: Builder, x: Operand): Value[] {
  const steps = b.add(b.mul(x, 1 / STEP), INTEGER_MAGIC);
  const multiple = b.sub(steps, INTEGER_MAGIC);
  const angle = STEP_PARTS.reduce((rest: Value, part) => b.sub(rest, b.mul(multiple, part)), b.value(x));
  largeReduction ??= Builder.routine(reduceLarge);
  return b.seldom(b.lt(LARGE_ANGLE, b.abs(x)), largeReduction, x, [angle, steps]);
}

/** The table's nearest point, turned by an angle so small that three terms of Taylor's series serve. */
function sinAndCos(b: Builder, x: Operand): [Value, Value] {
  const [r, steps] = reduce(b, x);
  const point = b.and(steps, BigInt(CIRCLE_STEPS - 1));
  const [sine, cosine] = [0, 1].map((offset) => b.gatherAtBits("circle", b.addBits(point, point), offset));
  const square = b.mul(r, r);
  const across = b.add(r, b.mul(b.mul(r, square), polynomial(b, [-1 / 6, 1 / 120], square)));
  const back = b.mul(square, polynomial(b, [-1 / 2, 1 / 24], square));
  return [
    b.add(sine, b.add(b.mul(sine, back), b.mul(cosine, across))),
    b.add(cosine, b.sub(b.mul(cosine, back), b.mul(sine, across))),
  ];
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
