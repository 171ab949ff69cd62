import { number, parseFormula, parseProblem } from "@girsanov/model";
import { normalCdf, streamKey } from "@girsanov/rng";
import { expect, test } from "vitest";
import { compile, complete } from "../src/index.js";
import { expectMean, problemOf, valuesOf } from "./samples.js";

const key = streamKey(1);
const sample = (fields, samples, steps, control?) =>
  valuesOf(complete(compile(problemOf(fields), control).samples({ key, samples, steps })));

test.each([49, 200])("index() numbers %d particles from 1, and count is exact", (particles) => {
  const fields = { particles, initial: { x: "index()" }, dynamics: { dx: "0 * dt" } };
  expect(sample({ ...fields, probability: "count(x > 48) >= 1 and count(x < 2) <= 1 and x < 1.5" }, 3, 1)).toEqual([
    1, 1, 1,
  ]);
  expect(sample({ ...fields, expectation: "mean(x)" }, 1, 1)[0]).toBeCloseTo((particles + 1) / 2, 10);
});

test.each([5, 150])("common noise and parameters are one draw for all of %d particles", (particles) => {
  const fields = {
    particles,
    parameters: { a: "normal(0, 1)" },
    common: ["dW0", "a"],
    dynamics: { dx: "a * dt + dW0 + dW" },
    expectation: "mean(x)^2",
  };
  expectMean(sample(fields, 4000, 2), 2 + 1 / particles, 0.03);
});

test("a shift of a common noise is weighed once, and must be the same for all", () => {
  const fields = { particles: 7, common: ["dW0"], dynamics: { dx: "dW0" }, probability: "mean(x) > 4" };
  const shifting = (shift) => ({ name: "given", components: [{ share: 1, shifts: [shift] }] });
  expectMean(sample(fields, 20_000, 2, shifting(number(4))), normalCdf(-4), 0.02);
  expect(() => sample(fields, 1, 1, shifting(parseFormula("x")))).toThrow(/common noise/);
});

test.each([1, 8])("ever sees crossings between %d steps: the reflection principle", (steps) => {
  expectMean(
    sample({ dynamics: { dx: "2 * dW" }, probability: "ever(x > 2)" }, 40_000, steps),
    2 * normalCdf(-1),
    0.01,
  );
  expectMean(sample({ particles: 10, expectation: "count(ever(x < -1))" }, 4000, steps), 20 * normalCdf(-1), 0.01);
  expectMean(sample({ particles: 4, probability: "ever(mean(x) > 0.5)" }, 40_000, steps), 2 * normalCdf(-1), 0.01);
});

test("barriers on one side share a peak", () => {
  expectMean(
    sample({ probability: "ever(x > 1) and not ever(2 * x > 2.2)" }, 40_000, 2),
    2 * (normalCdf(-1) - normalCdf(-1.1)),
    0.03,
  );
});

test("a coarse companion crosses with its leader where both schemes are exact", () => {
  const simulator = compile(
    problemOf({ particles: 20, dynamics: { dx: "0.3 * dt + dW" }, expectation: "count(ever(x > 1))" }),
  );
  const { log, companions } = complete(
    simulator.samples({ key, samples: 200, steps: 12 }, [{ steps: 6 }, { steps: 1 }]),
  );
  expect(companions.map((companion) => companion.log)).toEqual([log, log]);
});

test("in the limit, a mean of flags is taken over the law", () => {
  const simulator = compile(
    parseProblem({ initial: { x: 0 }, dynamics: { dx: "dW" }, horizon: 1, expectation: "mean(ever(x > 1))" }),
  );
  const [law] = complete(simulator.laws({ key, particles: 40_000, steps: 3 }));
  const [value] = valuesOf(complete(simulator.samples({ key: streamKey(2), samples: 1, steps: 3, law })));
  expect(Math.abs(value - 2 * normalCdf(-1))).toBeLessThan(4 * Math.sqrt(0.22 / 40_000)); // four binomial errors
});

test("an integral is the left sum, for each particle", () => {
  const fields = {
    particles: 3,
    initial: { x: "index()" },
    dynamics: { dx: "dt" },
    expectation: "mean(integral(x)^2) + integral(mean(x))",
  };
  expect(sample(fields, 1, 2)[0]).toBeCloseTo((1.25 ** 2 + 2.25 ** 2 + 3.25 ** 2) / 3 + 2.25, 12);
});
