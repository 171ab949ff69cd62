import { parseProblem } from "@girsanov/model";
import { evaluate } from "@girsanov/model/formula";
import { streamKey } from "@girsanov/rng";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { productsOf } from "../src/ensemble/products.js";
import { periodOf, stoppingOf } from "../src/ensemble/stopping.js";
import { Walkers } from "../src/ensemble/walkers.js";
import { curtailed, WaitingMean } from "../src/methods/ensemble/waiting.js";

const problemOf = (fields) =>
  parseProblem({ initial: { x: 0 }, dynamics: { dx: "-x * dt + dW" }, until: "x > 3", expectation: "t", ...fields });
const formulaOf = (expectation) => problemOf({ expectation }).observable.formula;

describe("resampling", () => {
  const BINS = 5;
  const walker = fc.record({ bin: fc.nat(BINS - 1), log: fc.integer({ min: -300, max: 0 }), isAlive: fc.boolean() });
  const claims = fc.array(fc.double({ min: 1e-6, max: 1, noNaN: true }), { minLength: BINS, maxLength: BINS });

  function resampled(given, claimed, seed) {
    const walkers = new Walkers({ copy: () => undefined }, given.length, streamKey(seed), () => undefined);
    given.forEach(({ log, isAlive }, i) => (walkers.weights[i] = isAlive || i === 0 ? Math.exp(log) : 0));
    const [bins, before] = [Int32Array.from(given, ({ bin }) => bin), walkers.weights.slice()];
    const masses = walkers.massesOf(bins, new Float64Array(BINS));
    walkers.resample(bins, masses, Float64Array.from(claimed));
    return { walkers, bins, before, masses };
  }

  test("keeps each bin's weight, and fills every lane with a walker that had some", () => {
    const keeps = (given, claimed) => {
      const { walkers, bins, before, masses } = resampled(given, claimed, 1);
      const { parents, logUnit } = walkers;
      expect(parents.every((parent) => before[parent] > 0)).toBe(true);
      const after = walkers.massesOf(
        parents.map((parent) => bins[parent]),
        new Float64Array(BINS),
      );
      masses.forEach((mass, bin) =>
        expect(Math.abs(after[bin] * Math.exp(logUnit) - mass)).toBeLessThanOrEqual(1e-12 * mass),
      );
    };
    fc.assert(fc.property(fc.array(walker, { minLength: BINS, maxLength: 80 }), claims, keeps), { seed: 1 });
  });

  test("gives each walker's copies its own weight, on average", () => {
    const given = [0, -1, -3, -0.5, -2, -2.2, -4].map((log, i) => ({ bin: i % 2, log, isAlive: true }));
    const [runs, sums] = [4000, given.map(() => 0)];
    for (let seed = 0; seed < runs; seed++) {
      const { walkers } = resampled(given, [1, 3, 1, 1, 1], seed);
      walkers.parents.forEach((parent, i) => (sums[parent] += (walkers.weights[i] * Math.exp(walkers.logUnit)) / runs));
    }
    // A count of copies varies by at most ½, and a copy weighs under 0.6: four standard errors.
    given.forEach(({ log }, i) => expect(Math.abs(sums[i] - Math.exp(log))).toBeLessThan(1.2 / Math.sqrt(runs)));
  });
});

test("products of time and place add up to their formula", () => {
  const { formula } = fc.letrec((tie) => ({
    condition: fc.oneof(
      { maxDepth: 2 },
      fc.constantFrom("t < 1", "x > 0.5"),
      fc
        .tuple(tie("condition"), fc.constantFrom("and", "or", "and not"), tie("condition"))
        .map((parts) => `(${parts.join(" ")})`),
    ),
    formula: fc.oneof(
      { maxDepth: 2 },
      fc.constantFrom("t", "x", "exp(x - 2 * t)", "(t * x)^3", "(t + x)^2", "x / (1 + t)"),
      fc.tuple(tie("formula"), fc.constantFrom("+", "-", "*"), tie("formula")).map((parts) => `(${parts.join(" ")})`),
      fc.tuple(tie("condition"), tie("formula"), tie("formula")).map((parts) => `if(${parts.join(", ")})`),
    ),
  }));
  const place = fc.double({ min: 0.1, max: 2, noNaN: true });
  const addsUp = (text, t, x) => {
    const [whole, values] = [formulaOf(text), new Map(Object.entries({ t, x }))];
    const products = productsOf(whole);
    fc.pre(products !== undefined);
    const terms = products.map(
      ({ ofTime, ofPlace }) => evaluate(ofTime, new Map([["t", t]])) * evaluate(ofPlace, new Map([["x", x]])),
    );
    expect(terms.reduce((sum, term) => sum + term, 0)).toBeCloseTo(evaluate(whole, values), 8);
  };
  fc.assert(fc.property(formula, place, place, addsUp), { seed: 1 });
  expect(productsOf(formulaOf("x > t"))).toBeUndefined();
});

test.each([
  ["t", 1e12 + 5],
  ["t^2", 2e24],
  ["exp(-t / 10)", 1e-11 * Math.exp(-0.5)],
  ["exp(0.5e-12 * t)", 2],
  ["t > 5e11 and t < 5.001e11", Math.exp(-0.5) - Math.exp(-0.5001)],
  ["t > 5e14", Math.exp(-500)],
  ["exp(2e-12 * t)", Infinity],
])("%s has its mean over an exponential wait of 1e12", (text, truth) => {
  expect(new WaitingMean(formulaOf(text)).mean(1e-12, 5, Number.MAX_VALUE).log).toBeCloseTo(Math.log(truth), 4);
});

test.each([
  ["x^2", 0],
  ["sin(2 * t + x)", Math.PI],
  ["sin(2 * t) + cos(3 * t)", 2 * Math.PI],
  ["sin(t) + sin(sqrt(2) * t)", Infinity],
  ["t * sin(t)", Infinity],
  ["sin(x * t)", Infinity],
])("%s has the period %f", (text, period) => {
  expect(periodOf([formulaOf(text)])).toBeCloseTo(period, 9);
});

test.each([
  [{}, true],
  [{ particles: 5, until: "count(ever(x > 3)) >= 1" }, true],
  [{ particles: 5, until: "count(ever(x > 3)) >= 2" }, false],
  [{ until: "ever(x > 3) and ever(x < -3)" }, false],
  [{ expectation: "t * ever(x < -3)" }, false],
  [{ until: "x > 3 + t" }, false],
  [{ parameters: { a: "uniform(1, 2)" }, dynamics: { dx: "-a * x * dt + dW" } }, false],
  [{ expectation: "integral(x)^2" }, false],
  [{ expectation: "exp(-(t - 1e4)^2)" }, false],
  [{ expectation: "cos(t)" }, false],
])("whether a rate can tell the rest of %j is %s", (fields, can) => {
  expect(stoppingOf(problemOf(fields)).separation !== undefined).toBe(can);
});

test("an observable that is 0 from some time on brings the horizon forward, and no other does", () => {
  expect(curtailed(problemOf({ expectation: "x * (t <= 5)" })).horizon).toBeCloseTo(5, 6);
  for (const expectation of ["t > 5", "max(t, 5)", "t < 5 or x > 1", "sin(t) > 0"])
    expect(curtailed(problemOf({ expectation })).horizon).toBe(Number.MAX_VALUE);
});
