import { threefry4x32 } from "./threefry.js";
import { normalFromWord, uniformFromWord } from "./transform.js";

/** A Threefry key: the seed's two words, a stream and a substream. */
export type Key = readonly [number, number, number, number];

/** The position of one draw under a key. Each part defaults to 0. */
export interface Address {
  /** Below 2⁵³. */
  readonly sample?: number;
  /** Below 2³². */
  readonly particle?: number;
  /** Below 2³⁴: four draws share one counter. */
  readonly draw?: number;
}

const WORD_COUNT = 0x100000000;

function checkIndex(name: string, value: number, limit: number): void {
  if (!Number.isInteger(value) || value < 0 || value >= limit) {
    throw new RangeError(`${name} = ${value} has no address. Use a whole number from 0 to ${limit - 1}.`);
  }
}

/** The key of a seed from 0 to 2⁶⁴ − 1. Keys that differ in any part give independent draws. */
export function streamKey(seed: number | bigint, stream = 0, substream = 0): Key {
  if (typeof seed === "bigint" ? seed < 0n || seed >> 64n > 0n : !Number.isSafeInteger(seed) || seed < 0) {
    throw new RangeError(`${seed} is not a seed. Use a whole number from 0 to 2^64 - 1, as a bigint from 2^53 on.`);
  }
  checkIndex("stream", stream, WORD_COUNT);
  checkIndex("substream", substream, WORD_COUNT);
  return [Number(BigInt(seed) & 0xffffffffn), Number(BigInt(seed) >> 32n), stream, substream];
}

/** Fills `out` with the transformed words of consecutive draws. The counter is (sample's two words, particle, draw/4). */
function fill(out: Float64Array, key: Key, address: Address, transform: (word: number) => number): Float64Array {
  const { sample = 0, particle = 0, draw = 0 } = address;
  checkIndex("sample", sample, Number.MAX_SAFE_INTEGER + 1);
  checkIndex("particle", particle, WORD_COUNT);
  checkIndex("draw", draw, 4 * WORD_COUNT - out.length + 1);
  const counter = [sample % WORD_COUNT, Math.floor(sample / WORD_COUNT), particle, 0];
  const words = new Uint32Array(4);
  for (let i = 0; i < out.length; i++) {
    const word = (draw + i) % 4;
    if (i === 0 || word === 0) {
      counter[3] = (draw + i - word) / 4;
      threefry4x32(counter, key, words);
    }
    out[i] = transform(words[word]);
  }
  return out;
}

/** Fills `out` with the uniforms on (0, 1) of consecutive draws, from `address` on. */
export function fillUniforms(out: Float64Array, key: Key, address: Address = {}): Float64Array {
  return fill(out, key, address, uniformFromWord);
}

/** Fills `out` with the standard normals of consecutive draws, from `address` on. */
export function fillNormals(out: Float64Array, key: Key, address: Address = {}): Float64Array {
  return fill(out, key, address, normalFromWord);
}

/** The uniform on (0, 1) at one address. */
export function uniformAt(key: Key, address: Address): number {
  return fillUniforms(new Float64Array(1), key, address)[0];
}

/** The standard normal at one address: the normal quantile of the uniform there. */
export function normalAt(key: Key, address: Address): number {
  return fillNormals(new Float64Array(1), key, address)[0];
}
