import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { logMeanExp, logSumExp, softmax } from "../src/math/logs.js";
import { choleskyRoot, diagonal, inBasis, inverted, type Rows, spectrumOf, tabulate } from "../src/math/matrices.js";
import { indexAmong, linearAt } from "../src/math/numbers.js";
import { combine, distance, dot, orthonormalBasis, vectorAt } from "../src/math/vectors.js";

const RUNS = { seed: 1, numRuns: 60 };
/** Entries are at most 2 in size and matrices 5 × 5, so rounding stays far below 1e-9. */
const DIGITS = 9;

const entry = fc.integer({ min: -20, max: 20 }).map((tenths) => tenths / 10);
const squares = fc
  .integer({ min: 1, max: 5 })
  .chain((n) => fc.array(fc.array(entry, { minLength: n, maxLength: n }), { minLength: n, maxLength: n }))
  .map((rows): Rows => rows.map((row) => Float64Array.from(row)));

function expectEqual(actual: Rows, expected: (i: number, j: number) => number): void {
  actual.forEach((row, i) => row.forEach((value, j) => expect(value).toBeCloseTo(expected(i, j), DIGITS)));
}

describe("sums of exponentials", () => {
  test("they agree with the direct sums, at any offset", () => {
    const offsets = fc.constantFrom(0, -1e5, 1e5);
    const property = fc.property(fc.array(entry, { minLength: 1 }), offsets, (logs, offset) => {
      const total = logs.reduce((sum, log) => sum + Math.exp(log), 0);
      const moved = logs.map((log) => log + offset);
      expect(logSumExp(moved) - offset).toBeCloseTo(Math.log(total), DIGITS);
      expect(logMeanExp(moved) - offset).toBeCloseTo(Math.log(total / logs.length), DIGITS);
      softmax(moved).forEach((weight, i) => expect(weight).toBeCloseTo(Math.exp(logs[i]) / total, DIGITS));
    });
    fc.assert(property, RUNS);
  });

  test("weights, zeros, infinities and NaN carry through", () => {
    expect(logSumExp([0, Math.log(2)], [3, 0.5])).toBeCloseTo(Math.log(4), DIGITS);
    expect(logSumExp([-Infinity, -Infinity])).toBe(-Infinity);
    expect(logSumExp([0, Infinity])).toBe(Infinity);
    expect(logSumExp([0, NaN])).toBeNaN();
  });
});

describe("matrices", () => {
  test("the second difference has the eigenvalues 2 − 2cos(kπ/(n + 1))", () => {
    const { values } = spectrumOf(tabulate(7, 7, (i, j) => [2, -1][Math.abs(i - j)] ?? 0));
    values.forEach((value, r) => expect(value).toBeCloseTo(2 - 2 * Math.cos(((7 - r) * Math.PI) / 8), DIGITS));
  });

  test("eigenvectors are orthonormal and diagonalise, the largest in size first", () => {
    const property = fc.property(squares, (a) => {
      const matrix = tabulate(a.length, a.length, (i, j) => a[i][j] + a[j][i]);
      const { values, vectors } = spectrumOf(matrix);
      expectEqual(inBasis(diagonal(values.map(() => 1)), vectors), (i, j) => Number(i === j));
      expectEqual(inBasis(matrix, vectors), (i, j) => (i === j ? values[i] : 0));
      expect(values.map(Math.abs)).toEqual(values.map(Math.abs).sort((x, y) => y - x));
    });
    fc.assert(property, RUNS);
  });

  test("the root and the inverse undo their products, and the determinant is that of the eigenvalues", () => {
    const property = fc.property(squares, (a) => {
      const matrix = tabulate(a.length, a.length, (i, j) => dot(a[i], a[j]) + Number(i === j));
      const root = choleskyRoot(matrix)!;
      expectEqual(matrix, (i, j) => root.reduce((sum, row) => sum + row[i] * row[j], 0));
      const { inverse, logDeterminant } = inverted(matrix);
      const product = inverse.map((row) => combine(row, matrix));
      expectEqual(product, (i, j) => Number(i === j));
      expect(logDeterminant).toBeCloseTo(Math.log(spectrumOf(matrix).values.reduce((x, y) => x * y)), DIGITS);
    });
    fc.assert(property, RUNS);
  });

  test("an empty, indefinite, slightly asymmetric or NaN matrix throws nothing", () => {
    const rows = (...lists: number[][]): Rows => lists.map((list) => Float64Array.from(list));
    expect(spectrumOf([])).toEqual({ values: [], vectors: [] });
    expect(choleskyRoot([])).toEqual([]);
    expect(choleskyRoot(rows([1, 2], [2, 1]))).toBeUndefined();
    expect(choleskyRoot(rows([4, 2 + 1e-15], [2, 2]))).toEqual(rows([2, 1], [0, 1]));
    expect(choleskyRoot(rows([1, NaN], [NaN, 1]))).toBeUndefined();
    expect(spectrumOf(rows([1, NaN], [NaN, 1])).values).toEqual([NaN, NaN]);
  });
});

describe("vectors", () => {
  test("an orthonormal basis spans its vectors, and a repeated one adds nothing", () => {
    const property = fc.property(squares, (vectors) => {
      const basis = orthonormalBasis(vectors);
      expectEqual(
        tabulate(basis.length, basis.length, (i, j) => dot(basis[i], basis[j])),
        (i, j) => Number(i === j),
      );
      for (const vector of vectors) {
        const parts = basis.map((direction) => dot(direction, vector));
        // A vector is dropped if the others span all but 1e-6 of its length, which is below 5.
        expect(distance(combine(parts, basis, vector.length), vector)).toBeLessThan(5e-6);
      }
      expect(orthonormalBasis([...vectors, vectors[0]])).toEqual(basis);
    });
    fc.assert(property, RUNS);
  });

  test("interpolation undoes the fractional index, within the nodes' range", () => {
    const nodes = fc.uniqueArray(entry, { minLength: 2 }).map((values) => values.sort((a, b) => a - b));
    const property = fc.property(nodes, fc.double({ min: -3, max: 3, noNaN: true }), (sorted, x) => {
      const [index, held] = [indexAmong(sorted, x), Math.min(Math.max(x, sorted[0]), sorted.at(-1)!)];
      expect(linearAt(sorted, index)).toBeCloseTo(held, DIGITS);
      const vectors = sorted.map((node) => Float64Array.of(1 - 2 * node));
      expect(vectorAt(vectors, index)[0]).toBeCloseTo(1 - 2 * held, DIGITS);
    });
    fc.assert(property, RUNS);
  });
});
