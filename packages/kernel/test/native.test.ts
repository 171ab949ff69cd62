import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import {
  chmodSync,
  createReadStream,
  mkdtempSync,
  readdirSync,
  rmSync,
  statSync,
  truncateSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import fc from "fast-check";
import { afterEach, beforeEach, describe, expect, onTestFinished, test, vi } from "vitest";
import { emitLibrary } from "../src/c/emit.js";
import { Builder, buildNative, Kernel, math, NativeError } from "../src/index.js";
import { hasClang, hasCompiler } from "./compiler.js";

const CELLS = 4096;
const SPECIAL = [
  0,
  -0,
  NaN,
  Infinity,
  -Infinity,
  5e-324,
  -1e-310,
  1,
  -1,
  0.5,
  2.5,
  -3.5,
  709.9,
  -745.2,
  2 ** 20,
  1e300,
];
const doubles = (seed) => [
  ...fc.sample(fc.constantFrom(...SPECIAL), { seed, numRuns: CELLS / 4 }),
  ...fc.sample(fc.double(), { seed, numRuns: CELLS / 4 }),
  ...fc.sample(fc.integer({ min: -1e9, max: 1e9 }), { seed, numRuns: CELLS / 2 }).map((n) => n / 7e7),
];

const UNARY = ["sin", "cos", "tan", "atan", "exp", "log", "sinh", "cosh", "tanh", "normalCdf", "exprel", "log1p"];
const BINARY = ["add", "sub", "mul", "div", "min", "max"];
const BODIES = [
  ...UNARY.map(
    (name) =>
      (b, { x }) =>
        math[name](b, x),
  ),
  ...BINARY.map(
    (name) =>
      (b, { x, y }) =>
        b[name](x, y),
  ),
  ...["sqrt", "floor", "nearest", "neg", "abs"].map(
    (name) =>
      (b, { x }) =>
        b[name](x),
  ),
  ...["lt", "le", "eq"].map(
    (name) =>
      (b, { x, y }) =>
        b.select(b[name](x, y), x, 7),
  ),
  (b, { table }) => b.diagonal(table),
  (b, { x, y }) => math.pow(b, x, y),
  (b, { word }) => b.add(math.normal(b, word), math.uniform(b, word)),
  (b, { row, lane, uniform }) => b.add(math.sin(b, row), b.mul(math.cos(b, uniform), lane)),
  (b, { word, table }) =>
    [1, 0, 5].map((k) => b.gather(table, b.floor(b.mul(math.uniform(b, word), 99)), k)).reduce(b.add),
];

/** A body as a program that stores and sums its value. `padding` makes it longer, and changes no result. */
function programOf(body, padding = 0) {
  const b = new Builder();
  const [xs, ys, words, scale, out, total, diagonal] = Array.from({ length: 7 }, () => b.slot());
  const [x, y, word] = [b.load(xs, "cell"), b.load(ys, "cell"), b.word(words)];
  const [row, lane, uniform] = [b.load(xs, "row"), b.load(ys, "lane"), b.load(scale, "uniform")];
  const value = body(b, { x, y, word, row, lane, uniform, table: xs });
  b.store(out, value);
  let bounded = b.and(b.lt(b.abs(value), 100), value);
  for (let i = 0; i < padding; i++) bounded = b.mul(bounded, 1);
  b.sum(total, bounded);
  b.diagonalSum(diagonal, bounded);
  return b.finish();
}

const PROGRAMS = BODIES.map((body) => programOf(body));

function resultsOf(kernel, programs = PROGRAMS) {
  const { memory } = kernel;
  const [xs, ys] = [1, 2].map((seed) => memory.copyIn(doubles(seed)));
  const words = [0, 1, 2, 3].map(() => memory.allocate(CELLS / 2));
  kernel.randomWords([9, 8, 7, 0xffffffff], [xs, ys, xs + 8], 0x80000001, words, CELLS);
  return programs.map((program, k) => {
    const call = kernel.prepare(program);
    // These make the memory grow between calls.
    const [out, total, diagonal] = [CELLS, 32, CELLS / 32 + 32].map((length) => memory.allocate(length));
    [xs, ys, words[k % 4], 0, out, total, diagonal].forEach((offset, slot) => call.bind({ slot }, offset));
    call.set({ slot: 3 }, 3e7);
    call.run(CELLS / 32, 32);
    return [...memory.doubles.subarray(out, diagonal + CELLS / 32 + 32)];
  });
}

function expectBitsOfWasm(found) {
  const expected = resultsOf(new Kernel());
  expect(found.map((values, k) => values.findIndex((value, i) => !Object.is(value, expected[k][i])))).toEqual(
    PROGRAMS.map(() => -1),
  );
}

test("a program that is too long to compile whole runs as a loop, with the same bits", () => {
  const padded = BODIES.map((body) => programOf(body, 10_000));
  expectBitsOfWasm(resultsOf(new Kernel(), padded));
});

let cache;
beforeEach(() => vi.stubEnv("GIRSANOV_CACHE", (cache = mkdtempSync(join(tmpdir(), "girsanov-")))));
afterEach(() => {
  vi.unstubAllEnvs();
  rmSync(cache, { recursive: true });
});

const cc = process.env.CC ?? "cc";

describe.each([...new Set([hasCompiler && cc, hasClang && "clang"])].filter(Boolean))("code from %s", (cc) => {
  // A width that the processor lacks is lowered by the compiler, which still tries the loops and the generator at it.
  test.each(["", "-DLANES=2", "-DLANES=8"])("has the bits of WebAssembly on any double, with `%s`", (flags) => {
    vi.stubEnv("CC", `${cc} ${flags}`);
    const kernel = new Kernel();
    kernel.useNative(PROGRAMS);
    expectBitsOfWasm(resultsOf(kernel));
  });

  test.runIf(process.arch === "x64")("compiles for AVX-512", async () => {
    vi.stubEnv("CC", `${cc} -march=skylake-avx512`);
    await buildNative([PROGRAMS[0], ...PROGRAMS.slice(-13)]);
    expect(readdirSync(cache)).toHaveLength(1);
  });
});

describe.runIf(hasCompiler)("native code", () => {
  test("is refused if the compiler's flags change arithmetic", () => {
    vi.stubEnv("CC", `${cc} -fassociative-math -freciprocal-math -fno-signed-zeros -fno-trapping-math`);
    expect(() => new Kernel().useNative([])).toThrow(/does not give the bits/);
  });

  test("is cached by source and compiler, and compiled again if damaged", async () => {
    const stamps = () => readdirSync(cache).map((name) => statSync(join(cache, name)).mtimeMs);
    await buildNative([PROGRAMS[10]]);
    const [[name], before] = [readdirSync(cache), stamps()];
    await buildNative([PROGRAMS[10]]);
    expect(stamps()).toEqual(before);
    expect(statSync(join(cache, name)).mode & 0o077).toBe(0);

    truncateSync(join(cache, name), 1000);
    new Kernel().useNative([PROGRAMS[10]]);
    expect(readdirSync(cache).some((each) => statSync(join(cache, each)).size > 1000)).toBe(true);

    const count = readdirSync(cache).length;
    await buildNative([PROGRAMS[11]]);
    vi.stubEnv("CC", `${cc} -O1`);
    await buildNative([PROGRAMS[11]]);
    expect(readdirSync(cache)).toHaveLength(count + 2);
  });

  test("is never kept where others can write", () => {
    chmodSync(cache, 0o777);
    expect(() => new Kernel().useNative([])).toThrow(/other users can write/);
    vi.stubEnv("GIRSANOV_CACHE", join(cache, "inner"));
    expect(() => new Kernel().useNative([])).toThrow(/other users can write/);
  });

  test("leaves nothing behind when its compiling is stopped", async () => {
    await expect(buildNative(PROGRAMS, AbortSignal.abort())).rejects.toThrow(NativeError);
    expect(readdirSync(cache)).toEqual([]);
  });
});

describe("a compiler that hangs", () => {
  /** Like `cc`, it leaves the work to a child. That one writes to a FIFO, which ends when the last writer has. */
  function hang() {
    const folder = mkdtempSync(join(tmpdir(), "girsanov-"));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    const [script, fifo] = [join(folder, "cc"), join(folder, "fifo")];
    const lines = ["#!/bin/sh", 'case "$*" in *-dM*) exit;; esac', 'echo > "$TMPDIR/half.o"'];
    writeFileSync(script, [...lines, `(echo started; sleep 300) > ${fifo}`, "exit 1"].join("\n"), { mode: 0o700 });
    execFileSync("mkfifo", [fifo]);
    vi.stubEnv("CC", script);
    const stream = createReadStream(fifo);
    return { started: once(stream, "data"), ended: once(stream, "end") };
  }

  test("is killed with its children when it is stopped, and leaves no file", async () => {
    const [{ started, ended }, stopper] = [hang(), new AbortController()];
    const built = buildNative([], stopper.signal);
    await started;
    stopper.abort();
    await expect(built).rejects.toThrow(/was stopped/);
    await ended;
    expect(readdirSync(cache)).toEqual([]);
  });

  test("does not outlive a process that is killed", async () => {
    const { started, ended } = hang();
    const script = `(await import(${JSON.stringify(new URL("../dist/index.js", import.meta.url).href)})).buildNative([])`;
    const child = spawn(process.execPath, ["--input-type=module", "-e", script]);
    await started;
    child.kill("SIGKILL");
    await ended;
    await vi.waitFor(() => expect(readdirSync(cache)).toEqual([]), 30_000);
  });
});

test("a missing compiler is named", async () => {
  vi.stubEnv("CC", "no-such-compiler");
  await expect(buildNative([])).rejects.toThrow(/no C compiler `no-such-compiler`; install/);
});

test.each([
  ["echo 'xcrun: no developer tools were found' >&2; exit 1", /xcrun: no developer tools were found/],
  ["echo 'ld: cannot find -lm' >&2; echo 'collect2: error: ld returned 1' >&2; exit 1", /cannot find -lm/],
  ["exit 7", /ended with 7/],
])("a compiler that fails is quoted: %s", async (script, words) => {
  writeFileSync(join(cache, "cc"), `#!/bin/sh\n${script}\n`, { mode: 0o700 });
  vi.stubEnv("CC", join(cache, "cc"));
  await expect(buildNative([])).rejects.toThrow(words);
});

test("Windows is refused before a compiler is asked for", async () => {
  vi.stubEnv("CC", "no-such-compiler");
  const getuid = vi.spyOn(process, "getuid").mockReturnValue(undefined);
  onTestFinished(() => getuid.mockRestore());
  await expect(buildNative([])).rejects.toThrow(/not supported on Windows/);
});

test("nothing but digits gets from a program into the source", () => {
  const b = new Builder();
  b.store({ slot: "0; boom()" }, 1);
  expect(() => emitLibrary([b.finish()])).toThrow(/no integer/);
});
