import fc from "fast-check";
import { expect, test } from "vitest";
import { solveBackward1d, solveFokkerPlanck1d, solveHjb1d } from "../src/index.js";
import { logIndicator, worst } from "./exact.js";

const settings = { seed: 20, numRuns: 150 };
const between = (min: number, max: number): fc.Arbitrary<number> =>
  fc.integer({ min: 0, max: 9973 }).map((k) => min + ((max - min) * k) / 9973);
const zeroOr = (values: fc.Arbitrary<number>): fc.Arbitrary<number> => fc.oneof(fc.constant(0), values);

const models = fc
  .record({
    nodes: fc.integer({ min: 3, max: 120 }),
    steps: fc.integer({ min: 1, max: 30 }),
    end: between(0.01, 5),
    push: between(-3, 3),
    pull: between(-4, 2),
    wave: zeroOr(between(-4, 4)),
    noise: zeroOr(between(-6, 1).map((power) => 10 ** power)),
    growth: zeroOr(between(0, 2)),
  })
  .map(({ nodes, steps, end, push, pull, wave, noise, growth }) => ({
    grid: { min: -3, max: 3, nodes },
    times: { end, steps },
    coefficients: {
      drift: (t: number, x: number) => push + pull * x + wave * Math.sin(3 * x + t),
      diffusion: (_: number, x: number) => noise + growth * x * x,
    },
  }));

const logData = fc.tuple(between(-2, 2), between(-1, 4)).chain(([level, power]) =>
  fc.constantFrom(
    logIndicator((x) => x > level),
    logIndicator((x) => Math.abs(x - level) < 0.3),
    logIndicator((x) => Math.abs(x) > Math.abs(level)),
    (x: number) => -(10 ** power) * (x - level) ** 2,
    (x: number) => Math.log(Math.abs(Math.cos(2 * x + level))),
    (x: number) => Math.log(Math.max(x - level, 0)),
  ),
);

const allFinite = (rows: readonly Float64Array[]): boolean => rows.every((row) => row.every(Number.isFinite));

test("V is finite on any model and grid", () => {
  const property = fc.property(models, logData, (model, logTerminal) => {
    const { status, logValues } = solveHjb1d({ ...model, logTerminal });
    return status === "ok" && allFinite(logValues.slice(0, -1));
  });
  fc.assert(property, settings);
});

test("a density from a point is positive, and its mass at most 1", () => {
  const property = fc.property(models, between(-2.9, 2.9), (model, pointMass) => {
    const { status, logDensities, logMasses } = solveFokkerPlanck1d({ ...model, initial: { pointMass } });
    return status === "ok" && allFinite(logDensities.slice(1)) && Math.max(...logMasses) < 1e-9; // rounding
  });
  fc.assert(property, settings);
});

test("the scale of the data changes only the scale of V", () => {
  const property = fc.property(models, logData, between(-1e5, 1e3), (model, logTerminal, shift) => {
    const plain = solveHjb1d({ ...model, logTerminal }).logValues[0];
    const moved = solveHjb1d({ ...model, logTerminal: (x) => logTerminal(x) + shift }).logValues[0];
    // Rounding in the data can cost a Newton iteration, whose tolerance is 1e-4.
    expect(worst(moved, (value, i) => (value - shift - plain[i]) / (1 + Math.abs(plain[i])))).toBeLessThan(1e-4);
  });
  fc.assert(property, settings);
});

test("the backward solver is linear", () => {
  const property = fc.property(models, between(-5, 5), ({ grid, times, coefficients }, weight) => {
    const solve = (f: (i: number) => number): Float64Array => {
      const terminal = Array.from({ length: grid.nodes }, (_, i) => f(i));
      const levels = Array.from({ length: times.steps + 1 }, (_, k) => (k * times.end) / times.steps);
      return solveBackward1d({ grid, times: levels, coefficients, terminal }).values[0];
    };
    const [first, second] = [solve(Math.sin), solve(Math.sqrt)];
    const sum = solve((i) => Math.sin(i) + weight * Math.sqrt(i));
    const size = worst(first, (value) => value) + worst(second, (value) => value);
    expect(worst(sum, (value, i) => value - first[i] - weight * second[i])).toBeLessThan(1e-8 * size); // rounding
  });
  fc.assert(property, settings);
});
