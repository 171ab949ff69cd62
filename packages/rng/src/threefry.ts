/** Four 32-bit words, word 0 first. */
export type Words = ArrayLike<number>;

/** Rotations of the two mixes of each round, which repeat every eight rounds. */
export const THREEFRY_ROTATIONS: readonly (readonly [number, number])[] = [
  [10, 26],
  [11, 21],
  [13, 27],
  [23, 5],
  [6, 20],
  [17, 11],
  [25, 10],
  [18, 20],
];
export const THREEFRY_PARITY = 0x1bd11bda;
export const THREEFRY_ROUNDS = 20;

const ROTATIONS = Uint8Array.from(THREEFRY_ROTATIONS.flat());

function rotate(word: number, bits: number): number {
  return (word << bits) | (word >>> (32 - bits));
}

/**
 * The four random words of one counter under one key: Salmon, Moraes, Dror and Shaw (2011), Threefry4x32.
 * Writes them to `out` and returns it.
 */
export function threefry4x32(
  counter: Words,
  key: Words,
  out: Uint32Array = new Uint32Array(4),
  rounds = THREEFRY_ROUNDS,
): Uint32Array {
  let k0 = key[0] | 0,
    k1 = key[1] | 0,
    k2 = key[2] | 0,
    k3 = key[3] | 0;
  let k4 = THREEFRY_PARITY ^ k0 ^ k1 ^ k2 ^ k3;
  let a = (counter[0] + k0) | 0,
    b = (counter[1] + k1) | 0,
    c = (counter[2] + k2) | 0,
    d = (counter[3] + k3) | 0;
  for (let round = 0; round < rounds; round++) {
    const first = ROTATIONS[2 * (round & 7)];
    const second = ROTATIONS[2 * (round & 7) + 1];
    if ((round & 1) === 0) {
      a = (a + b) | 0;
      b = rotate(b, first) ^ a;
      c = (c + d) | 0;
      d = rotate(d, second) ^ c;
    } else {
      a = (a + d) | 0;
      d = rotate(d, first) ^ a;
      c = (c + b) | 0;
      b = rotate(b, second) ^ c;
    }
    if ((round & 3) === 3) {
      const spent = k0;
      k0 = k1;
      k1 = k2;
      k2 = k3;
      k3 = k4;
      k4 = spent;
      a = (a + k0) | 0;
      b = (b + k1) | 0;
      c = (c + k2) | 0;
      d = (d + k3 + (round >> 2) + 1) | 0;
    }
  }
  out[0] = a;
  out[1] = b;
  out[2] = c;
  out[3] = d;
  return out;
}
