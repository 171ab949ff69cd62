import type { Words } from "@girsanov/rng";
import { Builder, type Value } from "./builder.js";
import { normal } from "./math/gaussian.js";
import type { Memory } from "./memory.js";
import type { Program, Slot } from "./program.js";

// Every native library carries this program, and must give WebAssembly's bits on it before it is used. That catches a
// compiler, a flag or an instruction set that treats one of the primitives in its own way.

const VALUES = [0.5, -2.5, 1 / 3, -0, 0, NaN, Infinity, 1.5, -1e-310, 7e15, -0.3, 3, 1e300, -1 / 7, 2.5, 0.1];
const [ROWS, LANES] = [2, VALUES.length];
const CELLS = ROWS * LANES;

function build(): Program {
  const b = new Builder();
  const [cells, lanes, words] = [b.slot(), b.slot(), b.slot()];
  const [x, y, z] = [b.load(cells, "cell"), b.load(lanes, "lane"), normal(b, b.word(words))];
  const halved = Builder.routine((inner, argument) => [inner.mul(argument, 0.5)]);
  const results: Value[] = [
    b.min(x, y),
    b.max(x, y),
    b.floor(x),
    b.nearest(x),
    b.sqrt(x),
    b.sub(b.add(b.mul(z, b.div(z, 3)), b.load(cells, "row")), b.load(cells, "row")),
    b.select(b.le(x, y), b.mul(x, 0.5), z),
    ...b.seldom(b.eq(x, 3), halved, z, [y]),
  ];
  for (const result of results) b.store(b.slot(), result);
  return b.finish();
}

let built: Program | undefined;

export function probe(): Program {
  return (built ??= build());
}

/** What the probe needs of a kernel. */
interface Runner {
  readonly memory: Memory;
  prepare(program: Program): { bind(slot: Slot, offset: number): void; run(rows: number, lanes: number): void };
  randomWords(key: Words, counters: readonly number[], block: number, words: readonly number[], cells: number): void;
}

/** The probe's results and its random words, on the kernel's present back end. */
export function runProbe(kernel: Runner): number[] {
  const { memory } = kernel;
  const start = memory.allocate(0);
  const allocate = (count: number): number[] => Array.from({ length: count }, () => memory.allocate(CELLS));
  const [cells, lanes] = [memory.copyIn([...VALUES, ...VALUES.toReversed()]), memory.copyIn([...VALUES.slice(1), 2])];
  const [words, results] = [allocate(4), allocate(probe().outputs.length)];
  kernel.randomWords([1, 2, 0xfffffff3, 4], [cells, cells + 1, lanes], 5, words, CELLS);
  const call = kernel.prepare(probe());
  [cells, lanes, words[0], ...results].forEach((offset, slot) => call.bind({ slot }, offset));
  call.run(ROWS, LANES);
  const found = [
    ...memory.words.subarray(2 * words[0], 2 * results[0]),
    ...memory.doubles.subarray(results[0], results.at(-1)! + CELLS),
  ];
  memory.release(start);
  return found;
}
