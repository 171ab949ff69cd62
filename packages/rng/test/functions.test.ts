import fc from "fast-check";
import { expect, test } from "vitest";
import {
  logNormalCdf,
  normalCdf,
  normalFromWord,
  normalQuantile,
  portableExp,
  portableLog,
  uniformFromWord,
} from "../src/index.js";

const seeded = { seed: 1, numRuns: 3000 };
const relative = (value, exact) => (value === exact ? 0 : Math.abs(value / exact - 1));
const anyWord = fc.oneof(fc.integer({ min: 0, max: 2 ** 32 - 1 }), fc.nat(100_000));

test("exp and log are within two ulp of Math's, which is itself within one", () => {
  const check = (arbitrary, ours, theirs) =>
    fc.assert(
      fc.property(arbitrary, (x) => relative(ours(x), theirs(x)) <= 2 * Number.EPSILON),
      seeded,
    );
  check(
    fc.integer({ min: -7e8, max: 7e8 }).map((n) => n / 1e6),
    portableExp,
    Math.exp,
  );
  check(fc.double({ min: 0, noNaN: true }), portableLog, Math.log);
  check(
    fc.integer({ min: 1, max: 4e6 }).map((n) => n / 1e6),
    portableLog,
    Math.log,
  );
});

test("exp and log treat the special values as Math does", () => {
  for (const x of [0, -0, -745, -800, 710, Infinity, -Infinity, NaN]) expect(portableExp(x)).toBe(Math.exp(x));
  for (const x of [0, 1, -1, Infinity, NaN]) expect(portableLog(x)).toBe(Math.log(x));
});

// mpmath, 30 digits.
test.each([
  [1, 0.8413447460685429],
  [-4, 3.167124183311992e-5],
  [-10, 7.619853024160525e-24],
  [-37, 5.725571222524577e-300],
])("Φ(%d) and its inverse", (z, p) => {
  expect(relative(normalCdf(z), p)).toBeLessThan(4 * Number.EPSILON);
  expect(relative(logNormalCdf(z), Math.log(p))).toBeLessThan(4 * Number.EPSILON);
  expect(relative(normalQuantile(p), z)).toBeLessThan(8 * Number.EPSILON);
});

test("log Φ holds beyond the range of a double", () => {
  expect(logNormalCdf(-40) / Math.LN10).toBeCloseTo(-349.43700645934587, 11);
  expect([normalCdf(-Infinity), normalCdf(Infinity), normalCdf(NaN)]).toEqual([0, 1, NaN]);
});

test("all-zero and all-one words give finite draws", () => {
  expect([uniformFromWord(0), uniformFromWord(0xffffffff)]).toEqual([2 ** -33, 1 - 2 ** -33]);
  expect(normalFromWord(0)).toBeCloseTo(-6.337957754553789, 12); // SciPy's ndtri(2^-33)
  expect(normalFromWord(0xffffffff)).toBe(-normalFromWord(0));
});

test("a word's normal is the quantile of its uniform, increasing and antisymmetric", () => {
  const property = fc.property(anyWord, (word) => {
    const z = normalFromWord(word);
    expect(Math.abs(z - normalQuantile(uniformFromWord(word)))).toBeLessThan(1e-8);
    expect(normalFromWord(~word)).toBe(-z);
    if (word > 0) expect(normalFromWord(word - 1)).toBeLessThan(z);
  });
  fc.assert(property, seeded);
});
