import { ERF_SERIES, ERF_SERIES_END, NORMAL_PIECE_BITS, NORMAL_TAIL_POLYNOMIAL } from "@girsanov/rng/internal";
import { type Builder, type Operand, SIGN_BIT, type Value } from "../builder.js";
import { flipSign, polynomial, twoProduct } from "./arithmetic.js";
import { correctedExp } from "./exponential.js";

const PIECE_SHIFT = 52 - NORMAL_PIECE_BITS;
/** The table starts at ½, whose biased exponent is 1022. */
const FIRST_PIECE = 1022 << NORMAL_PIECE_BITS;

/** The standard normal of a word from `Builder.word`: the same bits as `normalFromWord` of @girsanov/rng. */
export function normal(b: Builder, word: Operand): Value {
  const negated = b.sub(-0.5, word);
  const start = b.and(negated, SIGN_BIT - (1n << BigInt(PIECE_SHIFT)));
  const index = b.shiftRight(start, PIECE_SHIFT - 2);
  const cubic = [0, 1, 2, 3].map((degree) => b.gatherAtBits("normal", index, degree - 4 * FIRST_PIECE));
  return flipSign(b, polynomial(b, cubic, b.sub(b.abs(negated), start)), negated);
}

/** The uniform of a word from `Builder.word`: the same bits as `uniformFromWord` of @girsanov/rng. */
export function uniform(b: Builder, word: Operand): Value {
  return b.add(b.mul(b.add(word, 0.5), 1 / 0x100000000), b.and(b.lt(word, 0), 1));
}

/** The standard normal distribution function, with full relative accuracy in the lower tail. */
export function normalCdf(b: Builder, z: Operand): Value {
  const size = b.min(b.abs(z), 40);
  const t = b.div(4, b.add(4, size));
  const scaled = b.mul(t, polynomial(b, NORMAL_TAIL_POLYNOMIAL, b.sub(b.add(t, t), 1)));
  const tail = b.mul(scaled, correctedExp(b, ...twoProduct(b, b.mul(size, -0.5), size)));
  return b.select(b.lt(0, z), b.sub(1, tail), tail);
}

export function erf(b: Builder, x: Operand): Value {
  const size = b.abs(x);
  const far = b.sub(1, b.mul(2, normalCdf(b, b.mul(size, -Math.SQRT2))));
  return b.select(b.lt(size, ERF_SERIES_END), b.mul(x, polynomial(b, ERF_SERIES, b.mul(x, x))), flipSign(b, far, x));
}
