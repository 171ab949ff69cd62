import { expect, test } from "vitest";
import { fillNormals, fillUniforms, normalAt, normalCdf, streamKey, threefry4x32, uniformAt } from "../src/index.js";

const COUNT = 100_000;
// Each statistic below is standard normal under the null; about 40 of them pass 4.5 with probability 0.9997.
const LIMIT = 4.5;
const series = (draw) => Float64Array.from({ length: COUNT }, (_, i) => draw(i));
const scaledSum = (term) => series(term).reduce((a, b) => a + b) / Math.sqrt(COUNT);
const key = streamKey(1);

test.each([
  ["draws", () => fillNormals(new Float64Array(COUNT), key)],
  ["samples", () => series((sample) => normalAt(key, { sample }))],
  ["particles", () => series((particle) => normalAt(key, { particle }))],
  ["seeds", () => series((seed) => normalAt(streamKey(seed), {}))],
  ["upper seed words", () => series((seed) => normalAt(streamKey(BigInt(seed) << 32n), {}))],
  ["substreams", () => series((law) => normalAt(streamKey(1, 0, law), {}))],
])("normals along neighbouring %s are independent and Gaussian", (_, generate) => {
  const z = generate();
  const next = (i) => z[(i + 1) % COUNT];
  expect(Math.abs(scaledSum((i) => z[i]))).toBeLessThan(LIMIT);
  expect(Math.abs(scaledSum((i) => z[i] ** 2 - 1) / Math.SQRT2)).toBeLessThan(LIMIT);
  expect(Math.abs(scaledSum((i) => z[i] ** 4 - 3) / Math.sqrt(96))).toBeLessThan(LIMIT);
  expect(Math.abs(scaledSum((i) => z[i] * next(i)))).toBeLessThan(LIMIT);

  // χ² of pairs on a 16 × 16 grid of equal probabilities: mean 255, variance 510.
  const cells = new Array(256).fill(0);
  const bin = (value) => Math.floor(16 * normalCdf(value));
  for (let i = 0; i < COUNT; i += 2) cells[16 * bin(z[i]) + bin(z[i + 1])]++;
  const expected = COUNT / 2 / 256;
  const chiSquare = cells.reduce((sum, count) => sum + (count - expected) ** 2 / expected, 0);
  expect(Math.abs(chiSquare - 255) / Math.sqrt(510)).toBeLessThan(LIMIT);
});

test("the streams of neighbouring seeds are uncorrelated", () => {
  const [a, b] = [7, 8].map((seed) => fillNormals(new Float64Array(COUNT), streamKey(seed)));
  expect(Math.abs(scaledSum((i) => a[i] * b[i]))).toBeLessThan(LIMIT);
});

test("uniforms pass Kolmogorov and Smirnov's test", () => {
  const sorted = fillUniforms(new Float64Array(COUNT), streamKey(2)).sort();
  const distance = sorted.reduce((most, u, i) => Math.max(most, Math.abs(u - (i + 0.5) / COUNT)), 0);
  expect(distance * Math.sqrt(COUNT)).toBeLessThan(1.95); // the 0.1% point
});

test("an address names one word of one counter", () => {
  const words = threefry4x32([5, 3, 9, 2], [1, 2, 7, 8]);
  const address = { sample: 3 * 2 ** 32 + 5, particle: 9, draw: 11 };
  const wideKey = streamKey((2n << 32n) + 1n, 7, 8);
  expect(uniformAt(wideKey, address)).toBe((words[3] + 0.5) / 2 ** 32);
  expect(fillNormals(new Float64Array(6), wideKey, { ...address, draw: 6 })[5]).toBe(normalAt(wideKey, address));
});

test("a seed or address out of range is refused", () => {
  for (const seed of [-1, 0.5, 2 ** 53, 1n << 64n]) expect(() => streamKey(seed)).toThrow(/not a seed/);
  expect(() => normalAt(key, { particle: 2 ** 32 })).toThrow(/particle/);
});
