import type { Key } from "@girsanov/rng";
import type { EnsembleSpec } from "../contract/engine.js";
import type { Cells } from "../passes/cells.js";

const WORD_COUNT = 0x100000000;

/** The random words of each cell's draws. One Threefry block serves four draws, so recent blocks are kept. */
export class RandomWords {
  private key: Key = [0, 0, 0, 0];
  /** The sample's lower and upper word, and the particle. */
  private readonly counters: readonly number[];
  private readonly blocks: { number: number; readonly words: readonly number[] }[];

  /** `span` consecutive draws stay valid together. Runs of `sharing` particles get the same ones. */
  constructor(
    private readonly cells: Cells,
    { firstParticle }: EnsembleSpec,
    span: number,
    sharing = 1,
    /** The first cells, which alone get words. */
    private readonly count = cells.count,
  ) {
    const { memory } = cells.kernel;
    const allocate = (arrays: number): number[] =>
      Array.from({ length: arrays }, () => memory.allocate(cells.count / 2));
    this.counters = allocate(3);
    this.blocks = Array.from({ length: Math.ceil((span + 3) / 4) }, () => ({ number: -1, words: allocate(4) }));
    const { words } = memory;
    const first = 2 * this.counters[2];
    for (let particle = 0; particle < cells.particles; particle++) {
      const number = Math.floor((firstParticle + particle) / sharing);
      const cell = first + cells.cellOf(0, particle);
      if (cells.samples === 1) words[cell] = number;
      else words.fill(number, cell, cell + cells.samples);
    }
  }

  /** Gives the cells to these samples. */
  address(key: Key, firstSample: number): void {
    const { samples, particles, replicated, lanes, kernel } = this.cells;
    const { words } = kernel.memory;
    const lower = 2 * this.counters[0];
    const upper = 2 * this.counters[1];
    this.key = key;
    for (const block of this.blocks) block.number = -1;
    for (let sample = 0; sample < samples; sample++) {
      words[lower + sample] = firstSample + sample;
      words[upper + sample] = (firstSample + sample) / WORD_COUNT;
    }
    // A system that is not replicated is the only one.
    const stride = replicated ? lanes : 1;
    for (const first of [lower, upper])
      for (let done = 1; done < particles; done *= 2)
        words.copyWithin(first + done * stride, first, first + Math.min(done, particles - done) * stride);
  }

  /** The offset of the array that holds this draw's word for each cell. */
  words(draw: number): number {
    const number = Math.floor(draw / 4);
    const block = this.blocks[number % this.blocks.length];
    if (block.number !== number)
      this.cells.kernel.randomWords(this.key, this.counters, number, block.words, this.count);
    block.number = number;
    return block.words[draw - 4 * number];
  }
}
