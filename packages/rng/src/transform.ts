import { normalQuantile, SQRT_TWO_PI } from "./gaussian.js";
import { portableExp } from "./portable.js";

const WORD_COUNT = 0x100000000;
/** The normal table splits each power of two of the tail probability into 2⁵ pieces. */
export const NORMAL_PIECE_BITS = 5;
const PIECES = 1 << NORMAL_PIECE_BITS;
const OCTAVES = 32;

let table: Float64Array | undefined;

/**
 * Cubic Hermite pieces of −Φ⁻¹(d/2³²) for ½ ≤ d ≤ 2³¹: four coefficients each, in powers of d less the piece's start.
 * A piece's index is d's exponent and leading mantissa bits, so vector code finds it with one shift.
 */
export function normalTable(): Float64Array {
  if (table) return table;
  table = new Float64Array(4 * OCTAVES * PIECES);
  const knot = (d: number): [value: number, slope: number] => {
    const z = -normalQuantile(d / WORD_COUNT);
    return [z, (-SQRT_TWO_PI * portableExp(0.5 * z * z)) / WORD_COUNT];
  };
  let [value, slope] = knot(0.5);
  for (let octave = 0, base = 0.5; octave < OCTAVES; octave++, base *= 2) {
    const width = base / PIECES;
    for (let piece = 0; piece < PIECES; piece++) {
      const [nextValue, nextSlope] = knot(base + (piece + 1) * width);
      const secant = (nextValue - value) / width;
      const cubic = [
        value,
        slope,
        (3 * secant - 2 * slope - nextSlope) / width,
        (slope + nextSlope - 2 * secant) / (width * width),
      ];
      table.set(cubic, 4 * (octave * PIECES + piece));
      [value, slope] = [nextValue, nextSlope];
    }
  }
  return table;
}

/** (word + ½)/2³²: strictly between 0 and 1. */
export function uniformFromWord(word: number): number {
  return ((word >>> 0) + 0.5) / WORD_COUNT;
}

/**
 * Φ⁻¹ of `uniformFromWord(word)`, to an absolute 1e-8. It increases with the word, spans ±6.34,
 * and changes sign exactly when the word's bits are inverted.
 */
export function normalFromWord(word: number): number {
  const signed = (word | 0) + 0.5;
  const distance = Math.abs(signed);
  const octave = 31 - Math.clz32(2 * distance);
  const width = ((1 << octave) >>> 0) / (2 * PIECES);
  const piece = Math.floor(distance / width);
  const offset = distance - piece * width;
  const at = 4 * (octave * PIECES + piece - PIECES);
  const cubic = normalTable();
  const size = cubic[at] + offset * cubic[at + 1] + offset * offset * (cubic[at + 2] + offset * cubic[at + 3]);
  return signed < 0 ? size : -size;
}
