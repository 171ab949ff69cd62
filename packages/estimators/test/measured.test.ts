import fc from "fast-check";
import { expect, test } from "vitest";
import { Errors } from "../src/questions/measure/errors.js";
import { exact, logarithm, quotient, sumOf, withPart } from "../src/questions/measure/measured.js";
import { Curve } from "../src/questions/quantile/curve.js";
import { ladderAround, thresholdAt } from "../src/questions/quantile/ladder.js";
import { log10Tail } from "./problems.js";

const seeded = { seed: 19, numRuns: 200 };
const between = (min, max) => fc.double({ min, max, noNaN: true });
const [noise, step] = [{ kind: "sampling" }, { kind: "step", factor: 1 }];
const measured = fc
  .record({
    value: between(0.5, 2),
    logUnit: between(-2000, 2000),
    gap: between(-0.1, 0.1),
    batches: fc.array(between(-0.01, 0.01), { minLength: 8, maxLength: 8 }),
  })
  .map(({ value, logUnit, gap, batches }) =>
    withPart(withPart({ ...exact(value), logUnit }, noise, { noise: batches }), step, { gap }),
  );
const relativeError = (number) => new Errors(number, 0.95).total / Math.abs(number.value);

test("a number over a multiple of itself has no error, at any size", () => {
  fc.assert(
    fc.property(measured, between(0.1, 10), (number, factor) => {
      const ratio = quotient(sumOf([[factor, number]]), number);
      expect([ratio.value, ratio.logUnit]).toEqual([expect.closeTo(factor, 12), 0]);
      expect(relativeError(ratio)).toBeLessThan(1e-12);
    }),
    seeded,
  );
});

test("the relative error of a ratio is the error of the difference of the logs", () => {
  fc.assert(
    fc.property(measured, measured, (a, b) => {
      const logs = sumOf([
        [1, logarithm(a)],
        [-1, logarithm(b)],
      ]);
      expect(relativeError(quotient(a, b))).toBeCloseTo(new Errors(logs, 0.95).total, 8);
    }),
    seeded,
  );
});

test("the interval holds the quantile of any law on a few atoms, on any ladder that spans it", () => {
  const atoms = fc.array(fc.record({ at: fc.integer({ min: -20, max: 20 }), mass: between(0.01, 1) }), {
    minLength: 1,
    maxLength: 6,
  });
  fc.assert(
    fc.property(atoms, fc.array(between(-21, 21)), between(0.05, 0.5), (law, inner, tail) => {
      const total = law.reduce((sum, { mass }) => sum + mass, 0);
      const beyond = (rung) => law.reduce((sum, { at, mass }) => sum + (at > rung ? mass / total : 0), 0);
      const truth = Math.min(...law.map(({ at }) => at).filter((at) => beyond(at) <= tail));
      const rungs = [...new Set([-22, 22, ...inner])].sort((a, b) => a - b);
      const chances = rungs.map((rung) => withPart(exact(beyond(rung)), noise, { noise: [0.005] }));
      const found = new Curve(rungs, chances, Math.log(tail), 0.95).quantile.measured;
      expect(Math.abs(found.value - truth)).toBeLessThanOrEqual(new Errors(found, 0.95).total * (1 + 1e-9));
    }),
    seeded,
  );
});

test("a normal tail is continued from three to nine deviations within a tenth, and a ladder is finest at the quantile", () => {
  const points = [2, 2.5, 3].map((at) => ({ at, log: Math.LN10 * log10Tail(at) }));
  expect(thresholdAt(points, Math.LN10 * log10Tail(9)) / 9).toBeCloseTo(1.05, 1);
  const { rungs } = ladderAround(points, points[1].log, () => 0.001, 2.2);
  expect(rungs[0]).toBe(2.2);
  expect(rungs.filter((rung) => Math.abs(rung - 2.5) < 0.001).length).toBeGreaterThan(8);
});
