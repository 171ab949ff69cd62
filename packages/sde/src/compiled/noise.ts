import type { Key } from "@girsanov/rng";
import type { EnsembleSpec } from "../ensemble.js";
import type { Cells } from "./cells.js";

const WORD_COUNT = 0x100000000;

/** The random words of each cell's draws. One Threefry block serves four draws, so recent blocks are kept. */
export class Noise {
  private readonly key: Key;
  private readonly counters: readonly number[];
  private readonly blocks: { number: number; readonly words: readonly number[] }[];

  /** `span` consecutive draws stay valid together. Runs of `sharing` particles get the same ones. */
  constructor(
    private readonly cells: Cells,
    spec: EnsembleSpec,
    span: number,
    sharing = 1,
  ) {
    const { memory } = cells.kernel;
    const allocate = (arrays: number): number[] =>
      Array.from({ length: arrays }, () => memory.allocate(cells.count / 2));
    this.key = spec.key;
    this.counters = allocate(3);
    this.blocks = Array.from({ length: Math.ceil((span + 3) / 4) }, () => ({ number: -1, words: allocate(4) }));

    const [lower, upper, particles] = this.counters.map((offset) => 2 * offset);
    const { words } = memory;
    const { samples, firstSample, firstParticle } = spec;
    const stride = cells.cellOf(0, 1);
    for (let sample = 0; sample < samples; sample++) {
      const number = firstSample + sample;
      const [lowerWord, upperWord] = [number >>> 0, Math.floor(number / WORD_COUNT)];
      for (let particle = 0, cell = cells.cellOf(sample, 0); particle < spec.particles; particle++, cell += stride) {
        words[lower + cell] = lowerWord;
        words[upper + cell] = upperWord;
        words[particles + cell] = sharing === 1 ? firstParticle + particle : (firstParticle + particle) / sharing;
      }
    }
  }

  /** The offset of the array that holds this draw's word for each cell. */
  words(draw: number): number {
    const number = Math.floor(draw / 4);
    const block = this.blocks[number % this.blocks.length];
    if (block.number !== number)
      this.cells.kernel.randomWords(this.key, this.counters, number, block.words, this.cells.count);
    block.number = number;
    return block.words[draw - 4 * number];
  }
}
