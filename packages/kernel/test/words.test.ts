import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { threefry4x32 } from "@girsanov/rng";
import { expect, onTestFinished, test, vi } from "vitest";
import { Kernel } from "../src/index.js";
import { hasCompiler } from "./compiler.js";

const [KEY, BLOCK, ROOM] = [[9, 8, 7, 6], 5, 192];
const range = (length, value) => Array.from({ length }, (_, i) => value(i));

/** A turn of the loop takes up to 48 cells, so these counts leave every remainder. */
function expectExactCounts(kernel) {
  const { memory } = kernel;
  const counters = range(3, (word) => memory.copyIn(range(ROOM / 2, (i) => Math.PI * (i + 1) + word)));
  const wordsAt = (arrays, cell) => arrays.map((offset) => memory.words[2 * offset + cell]);
  for (let cells = 16; cells <= 128; cells += 16) {
    const words = range(4, () => memory.allocate(ROOM / 2));
    kernel.randomWords(KEY, counters, BLOCK, words, cells);
    expect(range(ROOM, (cell) => wordsAt(words, cell))).toEqual(
      range(ROOM, (cell) =>
        cell < cells ? [...threefry4x32([...wordsAt(counters, cell), BLOCK], KEY)] : [0, 0, 0, 0],
      ),
    );
  }
}

test("WebAssembly draws for any count of cells, and writes no further", () => expectExactCounts(new Kernel()));

test.runIf(hasCompiler).each([2, 4, 8])("so does native code of %i lanes", (lanes) => {
  const cache = mkdtempSync(join(tmpdir(), "girsanov-"));
  vi.stubEnv("GIRSANOV_CACHE", cache).stubEnv("CC", `${process.env.CC ?? "cc"} -DLANES=${lanes}`);
  onTestFinished(() => {
    vi.unstubAllEnvs();
    rmSync(cache, { recursive: true });
  });
  const kernel = new Kernel();
  kernel.useNative([]);
  expectExactCounts(kernel);
});
