import { THREEFRY_PARITY, THREEFRY_ROTATIONS, THREEFRY_ROUNDS } from "@girsanov/rng/internal";
import { RANDOM_SLOTS } from "../layout.js";
import { Code, encodeModule, I32, OP, SIMD, V128 } from "./encoder.js";

const [ARGUMENTS, CELLS] = [0, 1];
const VECTORS = 2;
const WORDS = [0, 1, 2, 3];

/** A module whose `run(arguments, cells)` runs Threefry4x32 on each cell's counter, four cells to a vector. */
export function emitThreefry(): Uint8Array<ArrayBuffer> {
  const code = new Code([I32, I32]);
  code.get(ARGUMENTS).i32(3).op(OP.shl).set(ARGUMENTS);
  const splat = (slot: number): number =>
    code
      .get(ARGUMENTS)
      .memory(SIMD.load32Splat, 8 * slot)
      .keep(V128);
  const counters = WORDS.slice(0, 3).map((word) => code.pointer(ARGUMENTS, RANDOM_SLOTS.counters + word));
  const outputs = WORDS.map((word) => code.pointer(ARGUMENTS, RANDOM_SLOTS.words + word));
  const block = splat(RANDOM_SLOTS.block);
  const key = WORDS.map((word) => splat(RANDOM_SLOTS.key + word));
  code.i32(THREEFRY_PARITY).simd(SIMD.i32Splat);
  for (const word of key) code.get(word).simd(SIMD.xor);
  key.push(code.keep(V128));

  const subkeys = Array.from({ length: THREEFRY_ROUNDS / 4 + 1 }, (_, injection) => [
    ...WORDS.slice(0, 3).map((word) => key[(injection + word) % 5]),
    code
      .get(key[(injection + 3) % 5])
      .i32(injection)
      .simd(SIMD.i32Splat)
      .simd(SIMD.i32Add)
      .keep(V128),
  ]);
  const states = Array.from({ length: VECTORS }, () => WORDS.map(() => code.local(V128)));
  const add = (target: number, term: number): Code => code.get(target).get(term).simd(SIMD.i32Add).set(target);
  const inject = (injection: number): void =>
    states.forEach((state) => state.forEach((word, i) => add(word, subkeys[injection][i])));
  const mix = (sum: number, rotated: number, bits: number): void => {
    add(sum, rotated);
    const rest = 32 - bits;
    code.get(rotated).i32(bits).simd(SIMD.i32Shl);
    code.get(rotated).i32(rest).simd(SIMD.i32ShrU).simd(SIMD.or);
    code.get(sum).simd(SIMD.xor).set(rotated);
  };

  const offset = code.local(I32);
  code.get(CELLS).i32(2).op(OP.shl).set(CELLS);
  code.repeat(offset, 16 * VECTORS, CELLS, () => {
    states.forEach((state, copy) => {
      const ahead = 16 * copy;
      counters.forEach((counter, word) => code.address(counter, offset).memory(SIMD.load, ahead).set(state[word]));
      code.get(block).set(state[3]);
    });
    inject(0);
    for (let round = 0; round < THREEFRY_ROUNDS; round++) {
      const [first, second] = THREEFRY_ROTATIONS[round % 8];
      for (const [a, b, c, d] of states) {
        mix(a, round % 2 === 0 ? b : d, first);
        mix(c, round % 2 === 0 ? d : b, second);
      }
      if (round % 4 === 3) inject((round + 1) / 4);
    }
    states.forEach((state, copy) => {
      const ahead = 16 * copy;
      outputs.forEach((output, word) => code.address(output, offset).get(state[word]).memory(SIMD.store, ahead));
    });
  });
  return encodeModule([code]);
}
