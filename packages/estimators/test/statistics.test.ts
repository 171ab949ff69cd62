import { fillUniforms, streamKey } from "@girsanov/rng";
import fc from "fast-check";
import { expect, test } from "vitest";
import { studentQuantile } from "../src/statistics/student.js";
import { fitTail, Largest, mergeLargest, TAIL_LIMIT } from "../src/statistics/tail.js";
import { EMPTY_TALLY, merge, rescaled, tallyOf, variance } from "../src/statistics/tally.js";

const largestOf = (logs) => new Largest().add(logs).list();
const seeded = { seed: 1, numRuns: 200 };

// SciPy's t.ppf((1 + confidence) / 2, degrees).
test.each([
  [0.95, 1, 12.706204736174698],
  [0.95, 2, 4.302652729749464],
  [0.5, 7, 0.7111417780817866],
  [0.95, 31, 2.039513446396408],
  [0.999, 10, 4.586893858702708],
  [0.95, 1000, 1.9623390808264083],
  [0.95, Infinity, 1.959963984540054],
])("Student's quantile at %d with %d degrees", (confidence, degrees, exact) => {
  expect(studentQuantile(confidence, degrees)).toBeCloseTo(exact, 8);
});

test("merged tallies equal the tally of all, at any scale", () => {
  const parts = fc.array(fc.array(fc.integer({ min: -50, max: 50 }), { minLength: 1 }), { minLength: 2 });
  const property = fc.property(parts, fc.integer({ min: -1e5, max: 1e5 }), (lists, scale) => {
    const tallies = lists.map((list, i) =>
      tallyOf(
        Float64Array.from(list, (x) => x * Math.exp(-i)),
        scale + i,
      ),
    );
    const merged = rescaled(tallies.reduce(merge, EMPTY_TALLY), scale);
    const all = lists.flat();
    const mean = all.reduce((a, b) => a + b) / all.length;
    expect(merged.mean).toBeCloseTo(mean, 10);
    expect(variance(merged)).toBeCloseTo(all.reduce((sum, x) => sum + (x - mean) ** 2, 0) / (all.length - 1), 8);
  });
  fc.assert(property, seeded);
});

test("a tiny variance survives beside a large mean", () => {
  const [a, b] = [[1e9, 1e9 + 1], [1e9 + 2]].map((list) => tallyOf(Float64Array.from(list), 0));
  expect(variance(merge(a, b))).toBe(1);
});

test("the largest samples are the same however they are split", () => {
  const logs = [...fillUniforms(new Float64Array(5000), streamKey(1))];
  const inParts = [logs.slice(0, 100), logs.slice(100, 3000), [-Infinity], logs.slice(3000)]
    .map((part) => largestOf(part))
    .reduce((a, b) => mergeLargest(a, b), []);
  expect(inParts).toEqual(logs.toSorted((a, b) => b - a).slice(0, TAIL_LIMIT));
});

test.each([-0.5, 0.2, 0.9])("the tail fit finds the shape %d", (shape) => {
  const samples = 100_000;
  const logs = fillUniforms(new Float64Array(samples), streamKey(2)).map(
    (u) => Math.log((u ** -shape - 1) / shape) - 5000,
  );
  // The fit's standard error is (1 + shape)/√size; allow four.
  expect(Math.abs(fitTail(largestOf(logs), samples).shape - shape)).toBeLessThan(
    (4 * (1 + shape)) / Math.sqrt(TAIL_LIMIT),
  );
});

test("samples of few values have no tail", () => {
  expect(fitTail(largestOf(new Array(1000).fill(3)), 1000)).toBeNull();
  expect(fitTail(largestOf(Array.from({ length: 1000 }, (_, i) => Number(i < 20))), 1000)).toBeNull();
});
