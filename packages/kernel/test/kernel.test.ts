import { normalFromWord, streamKey, threefry4x32, uniformFromWord } from "@girsanov/rng";
import { expect, test } from "vitest";
import { Builder, Kernel, math } from "../src/index.js";

const range = (length, value) => Array.from({ length }, (_, i) => value(i));

test("uniform, row, lane and cell inputs, stores, sums and gathers agree with plain loops", () => {
  const [rows, lanes] = [3, 32];
  const builder = new Builder();
  const [scale, byRow, byLane, cells, table, totals] = range(6, () => builder.slot());
  const product = builder.mul(math.sin(builder, builder.load(byRow, "row")), builder.load(scale, "uniform"));
  const looked = builder.gather(table, builder.load(byLane, "lane"), 1);
  const value = builder.add(builder.add(product, looked), builder.load(cells, "cell"));
  builder.store(cells, value);
  builder.sum(totals, value);

  const kernel = new Kernel();
  const { memory } = kernel;
  const call = kernel.prepare(builder.finish());
  const [cellsAt, totalsAt] = [memory.copyIn(range(rows * lanes, (i) => i)), memory.allocate(lanes)];
  call.set(scale, 0.5);
  call.bind(byRow, memory.copyIn([1, 2e7, 3]));
  call.bind(byLane, memory.copyIn(range(lanes, (lane) => lane % 3)));
  call.bind(table, memory.copyIn([0, 100, 200, 300]));
  call.bind(cells, cellsAt);
  call.bind(totals, totalsAt);
  memory.allocate(1e6); // growing the memory keeps arrays and arguments
  call.run(rows, lanes);

  const exact = (row, lane) => 0.5 * Math.sin([1, 2e7, 3][row]) + 100 * (1 + (lane % 3)) + row * lanes + lane;
  for (let lane = 0; lane < lanes; lane++) {
    for (let row = 0; row < rows; row++)
      expect(memory.doubles[cellsAt + row * lanes + lane]).toBeCloseTo(exact(row, lane), 11);
    expect(memory.doubles[totalsAt + lane]).toBeCloseTo(exact(0, lane) + exact(1, lane) + exact(2, lane), 11);
  }
  expect(() => call.run(1, 20)).toThrow(/multiple of 16/);
});

test("random words, uniforms and normals have the bits of the scalar generator", () => {
  const cells = 4096;
  const kernel = new Kernel();
  const { memory } = kernel;
  const key = streamKey(0xfedcba9876543210n, 5, 0xffffffff);
  const [counters, words] = [3, 4].map((count) => range(count, () => memory.allocate(cells / 2)));
  const counterOf = (cell) => [cell, 0xffffffff - cell, 7 * cell, 0x80000001];
  counters.forEach((offset, word) =>
    memory.words.set(
      range(cells, (cell) => counterOf(cell)[word]),
      2 * offset,
    ),
  );
  kernel.randomWords(key, counters, 0x80000001, words, cells);
  const made = range(cells, (cell) => words.map((offset) => memory.words[2 * offset + cell]));
  expect(made).toEqual(range(cells, (cell) => [...threefry4x32(counterOf(cell), key)]));

  memory.words.set([0, 0xffffffff, 0x7fffffff, 0x80000000], 2 * words[0]);
  for (const [vector, scalar] of [
    [math.normal, normalFromWord],
    [math.uniform, uniformFromWord],
  ]) {
    const builder = new Builder();
    const [input, output] = [builder.slot(), builder.slot()];
    builder.store(output, vector(builder, builder.word(input)));
    const call = kernel.prepare(builder.finish());
    const offset = memory.allocate(cells);
    call.bind(input, words[0]);
    call.bind(output, offset);
    call.run(1, cells);
    expect([...memory.doubles.subarray(offset, offset + cells)]).toEqual(
      range(cells, (cell) => scalar(memory.words[2 * words[0] + cell])),
    );
  }
});

test("a program may have more values than a function may have locals", () => {
  const builder = new Builder();
  const slot = builder.slot();
  let value = builder.load(slot, "cell");
  for (let i = 0; i < 30_000; i++) value = builder.add(value, 1);
  builder.store(slot, value);
  const kernel = new Kernel();
  const [call, offset] = [kernel.prepare(builder.finish()), kernel.memory.allocate(16)];
  call.bind(slot, offset);
  call.run(1, 16);
  expect(kernel.memory.doubles[offset]).toBe(30_000);
});

test("a program may have more sines than a function may have bytes for", () => {
  const builder = new Builder();
  const slot = builder.slot();
  let [value, exact] = [builder.load(slot, "cell"), 1];
  for (let i = 0; i < 10_000; i++) [value, exact] = [math.sin(builder, value), Math.sin(exact)];
  builder.store(slot, value);
  const kernel = new Kernel();
  const [call, offset] = [kernel.prepare(builder.finish()), kernel.memory.copyIn(range(16, () => 1))];
  call.bind(slot, offset);
  call.run(1, 16);
  // Each sine may differ by 3 ulp, and the iteration contracts.
  expect(kernel.memory.doubles[offset] / exact).toBeCloseTo(1, 10);
});

test("released memory is handed out again, as zeros", () => {
  const { memory } = new Kernel();
  const offset = memory.copyIn([1, 2, 3]);
  memory.release(offset);
  expect(memory.allocate(3)).toBe(offset);
  expect(memory.doubles[offset]).toBe(0);
  expect(() => memory.allocate(2 ** 28)).toThrow(/2 GiB/);
});

// With 200 terms more values wait between stages than there is room for. Huge angles take the seldom path in some tiles.
// 400 terms run as a loop.
test.each([1, 20, 200, 400])("tiles and stages keep each of %d sines at its own cell and lane", (terms) => {
  const builder = new Builder();
  const [cells, byLane, sums] = range(3, () => builder.slot());
  const angle = builder.add(builder.load(cells, "cell"), builder.load(byLane, "lane"));
  const sines = range(terms, (k) => math.sin(builder, builder.add(angle, k)));
  const total = sines.reduce((sum, sine) => builder.add(sum, sine));
  builder.store(cells, total);
  builder.sum(sums, total);
  const kernel = new Kernel();
  const call = kernel.prepare(builder.finish());
  for (const [rows, lanes] of [
    [1, 16],
    [11, 48],
    [3, 272],
  ]) {
    const angles = range(rows * lanes, (cell) => (cell % 300 === 7 ? 1e9 : cell / 8));
    const offsets = [angles, range(lanes, (lane) => lane), range(lanes, () => 0)].map((x) => kernel.memory.copyIn(x));
    [cells, byLane, sums].forEach((slot, k) => call.bind(slot, offsets[k]));
    call.run(rows, lanes);
    const sumOf = (count, term) => range(count, term).reduce((sum, value) => sum + value);
    const exact = angles.map((x, cell) => sumOf(terms, (k) => Math.sin(x + (cell % lanes) + k)));
    exact.forEach((value, cell) => expect(kernel.memory.doubles[offsets[0] + cell]).toBeCloseTo(value, 12));
    for (let lane = 0; lane < lanes; lane++) {
      const sum = sumOf(rows, (row) => exact[row * lanes + lane]);
      expect(kernel.memory.doubles[offsets[2] + lane]).toBeCloseTo(sum, 11);
    }
  }
});

test.each([
  [
    "a square after it",
    (b, x, y) => b.div(b.sub(x, y), math.pow(b, b.sub(y, x), 2)),
    (x, y) => (x - y) / (y - x) ** 2,
    1,
  ],
  ["a size before it", (b, x, y) => b.add(b.abs(b.sub(y, x)), b.sub(x, y)), (x, y) => Math.abs(y - x) + (x - y), 1],
  ["its reciprocal", (b, x, y) => b.add(b.sub(x, y), b.div(1, b.sub(y, x))), (x, y) => x - y + 1 / (y - x), 2],
  ["a cube", (b, x, y) => b.mul(b.sub(x, y), math.pow(b, b.sub(y, x), 3)), (x, y) => (x - y) * (y - x) ** 3, 2],
])("a difference shares its opposite only where no sign is lost: %s", (_, build, exact, differences) => {
  const builder = new Builder();
  const slots = range(2, () => builder.slot());
  builder.store(slots[0], build(builder, ...slots.map((slot) => builder.load(slot, "cell"))));
  const [kernel, program] = [new Kernel(), builder.finish()];
  expect(program.nodes.filter(({ op }) => op === "sub")).toHaveLength(differences);
  const call = kernel.prepare(program);
  const [x, y] = [range(16, (i) => i % 4), range(16, (i) => i >> 2)];
  const offsets = [x, y].map((values) => kernel.memory.copyIn(values));
  slots.forEach((slot, k) => call.bind(slot, offsets[k]));
  call.run(1, 16);
  expect([...kernel.memory.doubles.subarray(offsets[0], offsets[0] + 16)]).toEqual(range(16, (i) => exact(x[i], y[i])));
});
