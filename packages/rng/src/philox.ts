import type { Words } from "./threefry.js";

const MULTIPLIERS = [0xd2511f53, 0xcd9e8d57] as const;
const KEY_INCREMENTS = [0x9e3779b9, 0xbb67ae85] as const;

/** The upper word of a 32 × 32-bit product. Each partial product fits a double exactly. */
function upperProduct(a: number, b: number): number {
  const unsigned = a >>> 0;
  return Math.floor((unsigned * (b >>> 16) + Math.floor((unsigned * (b & 0xffff)) / 0x10000)) / 0x10000);
}

/**
 * The four random words of one counter under a two-word key: Salmon, Moraes, Dror and Shaw (2011), Philox4x32.
 * Writes them to `out` and returns it.
 */
export function philox4x32(
  counter: Words,
  key: Words,
  out: Uint32Array = new Uint32Array(4),
  rounds = 10,
): Uint32Array {
  let a = counter[0],
    b = counter[1],
    c = counter[2],
    d = counter[3];
  for (let round = 0; round < rounds; round++) {
    const upperA = upperProduct(a, MULTIPLIERS[0]);
    const lowerA = Math.imul(a, MULTIPLIERS[0]);
    a = upperProduct(c, MULTIPLIERS[1]) ^ b ^ (key[0] + round * KEY_INCREMENTS[0]);
    b = Math.imul(c, MULTIPLIERS[1]);
    c = upperA ^ d ^ (key[1] + round * KEY_INCREMENTS[1]);
    d = lowerA;
  }
  out[0] = a;
  out[1] = b;
  out[2] = c;
  out[3] = d;
  return out;
}
