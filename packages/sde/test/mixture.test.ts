import { parseProblem } from "@girsanov/model";
import { apply, number, parseFormula, variable } from "@girsanov/model/formula";
import { normalCdf, streamKey } from "@girsanov/rng";
import fc from "fast-check";
import { expect, test } from "vitest";
import { compile, complete, rawDraw } from "../src/index.js";

const system = (particles, expectation, fields = {}) =>
  parseProblem({ initial: { x: 0 }, dynamics: { dx: "dW" }, horizon: 1, particles, expectation, ...fields });
const controlOf = (...components) => ({ name: "test", components });

/** The weighted samples' mean is within four standard errors of the truth, and that error is small. */
function expectUnbiased(problem, control, truth, { samples = 20_000, most = 0.1 } = {}) {
  const { log, sign, logWeight } = complete(
    compile(problem, control).samples({ key: streamKey(3), steps: 4, samples }),
  );
  const values = log.map((each, i) => sign[i] * Math.exp(each + logWeight[i]));
  const mean = values.reduce((sum, value) => sum + value) / samples;
  const error = Math.sqrt(values.reduce((sum, value) => sum + (value - mean) ** 2, 0)) / samples;
  expect(Math.abs(mean - truth)).toBeLessThan(4 * error);
  expect(error).toBeLessThan(most * truth);
}

test("any stretch of the noise leaves the mean as it is", () => {
  const size = fc.double({ min: -1, max: 1, noNaN: true });
  fc.assert(
    fc.property(size, size, size, (shift, stretch, slope) => {
      const stretches = [apply("add", stretch, apply("mul", slope, parseFormula("tanh(x)")))];
      const other = { share: 0.5, shifts: [number(0)] };
      expectUnbiased(system(2, "mean(x^2)"), controlOf({ share: 0.5, shifts: [number(shift)], stretches }, other), 1, {
        samples: 4000,
      });
    }),
    { seed: 1, numRuns: 8 },
  );
});

test("a stretch far beyond its limits is held to them", () => {
  for (const stretch of [-1e9, 1e9])
    expectUnbiased(system(1, "x^2"), controlOf({ share: 1, shifts: [number(0)], stretches: [number(stretch)] }), 1);
});

test.each([5, 130])("an outlier among %i particles may be any of them", (particles) => {
  const control = controlOf({ share: 1, shifts: [number(0)], outlier: { shifts: [number(5)] } });
  // Only the last particle's jump counts in the second.
  expectUnbiased(system(particles, "count(x > 5)"), control, particles * normalCdf(-5), { samples: 2000 });
  expectUnbiased(system(particles, `count(x > 5 and index() > ${particles - 1})`), control, normalCdf(-5), {
    samples: 6000,
    most: 0.5,
  });
});

test("two outliers at once are sampled too", () => {
  const control = controlOf({ share: 1, shifts: [number(0)], outlier: { shifts: [number(4)] } });
  expectUnbiased(system(5, "count(x > 4) >= 2"), control, 10 * normalCdf(-4) ** 2, { most: 0.15 });
  expectUnbiased(system(5, "count(x > 4 and abs(index() - 3) > 1) >= 2"), control, normalCdf(-4) ** 2, { most: 0.4 });
});

const shared = system(4, "a > 5", { parameters: { a: "normal(0, 1)" }, common: ["a"] });
const [draw] = shared.draws;
const tilted = (value) => ({
  draws: [apply("add", variable(rawDraw(draw)), value)],
  logRatio: apply("div", apply("mul", 5, apply("sub", variable(draw), 2.5)), 4),
});

test("a common draw can be tilted", () => {
  expectUnbiased(shared, controlOf({ share: 1, shifts: [number(0)], tilt: tilted(5) }), normalCdf(-5));
});

test("what is common must be moved alike in every particle", () => {
  const plain = { share: 1, shifts: [number(0)] };
  expect(() => compile(shared, controlOf({ ...plain, tilt: tilted(variable("index()")) }))).toThrow(
    /tilt of a common draw/,
  );
  expect(() => compile(shared, controlOf({ ...plain, outlier: { ...plain, tilt: tilted(5) } }))).toThrow(
    /differently for its outlier/,
  );
  expect(() => compile(system(undefined, "x"), controlOf({ ...plain, outlier: plain }))).toThrow(/no `particles`/);
});
