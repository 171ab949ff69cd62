import { parseProblem } from "@girsanov/model";
import { normalCdf, streamKey, threefry4x32 } from "@girsanov/rng";
import { expect, test } from "vitest";
import { complete } from "../src/index.js";
import { compilePaths } from "../src/internal.js";

/** The time and the readings of each path that stops by the horizon. The readings are read like the question. */
function stopsOf(fields, readings, { steps, samples = 20_000, scheme = "heun" }) {
  const file = { initial: { x: 0 }, dynamics: { dx: "dW" }, horizon: 1, ...fields };
  const problem = parseProblem({ expectation: 0, ...file });
  const formulas = readings.map((expectation) => parseProblem({ ...file, expectation }).observable.formula);
  const simulator = compilePaths(problem, undefined, { scheme }, { readings: formulas, keepsClear: true });
  const [stops, weights] = [[], new Float64Array(samples).fill(1)];
  let words = 0;
  const watch = {
    weights,
    word: () => threefry4x32([words++, 0, 0, 0], streamKey(2))[0],
    onDiverged: () => expect.unreachable(),
    onStop(sample, time, logs) {
      weights[sample] = 0;
      stops.push({ time, values: readings.map((_, k) => logs[2 * k + 1] * Math.exp(logs[2 * k])) });
    },
  };
  const paths = complete(simulator.paths({ key: streamKey(1), samples, steps }));
  complete(paths.restart(watch));
  complete(paths.advance(steps, watch));
  return stops;
}

/** Within four standard errors of the truth. */
function expectMean(values, truth) {
  const mean = values.reduce((sum, value) => sum + value) / values.length;
  const variance = values.reduce((sum, value) => sum + (value - mean) ** 2, 0) / (values.length - 1);
  expect(Math.abs(mean - truth)).toBeLessThan(4 * Math.sqrt(variance / values.length));
}
const expectShare = (count, of, truth) => expect(Math.abs(count / of - truth)).toBeLessThan(4 * Math.sqrt(truth / of));

test("the time of a stop has Lévy's law, even within a single step", () => {
  const stops = stopsOf({ until: "x > 0.7" }, [], { steps: 1 });
  for (const by of [0.1, 0.35, 1])
    expectShare(stops.filter(({ time }) => time < by).length, 20_000, 2 * normalCdf(-0.7 / Math.sqrt(by)));
});

test("a state is on the boundary and just past it, however the comparison is spelt", () => {
  const readings = ["x > 0.7", "x >= 0.7", "exp(x) > exp(0.7)", "x <= 0.7", "x > 0.7001", "x"];
  for (const { values } of stopsOf({ until: "x > 0.7" }, readings, { steps: 4, samples: 200 })) {
    expect(values.slice(0, 5).map(Math.abs)).toEqual([1, 1, 1, 0, 0]);
    expect(values[5]).toBeCloseTo(0.7, 5);
  }
});

test("what vanishes on the boundary is 0 there, even if it has no value beyond", () => {
  const stops = stopsOf({ initial: { x: 0.3 }, until: "x < 0" }, ["x", "sqrt(x)"], { steps: 4, samples: 200 });
  expect(new Set(stops.flatMap(({ values }) => values.map(Math.abs)))).toEqual(new Set([0]));
});

test("the noise is taken back to a stop at a time between steps", () => {
  const stops = stopsOf({ until: "t > 0.3" }, ["x^2", "t > 0.3"], { steps: 1 });
  expect(stops.every(({ time, values }) => Math.abs(time - 0.3) < 1e-9 && values[1] === 1)).toBe(true);
  expectMean(
    stops.map(({ values }) => values[0]),
    0.3,
  );
});

test("a state that shares the boundary's noise moves with it", () => {
  const plane = { initial: { x: 0, y: 0 }, dynamics: { dx: "dW1", dy: "2 * dW1 + dW2" }, until: "x > 0.5" };
  const stops = stopsOf(plane, ["y"], { steps: 2 });
  // y − 2x is a Brownian motion of its own.
  expectMean(
    stops.map(({ values }) => values[0]),
    1,
  );
  expectMean(
    stops.map(({ time, values }) => (values[0] - 1) ** 2 / time),
    1,
  );
});

test("an `ever` that would hold only after the stop does not", () => {
  const expectation = "ever(x > 0.5001) + 2 * ever(x > 0.4)";
  const stops = stopsOf({ until: "x > 0.5", expectation }, [expectation], { steps: 1, samples: 500 });
  expect(new Set(stops.map(({ values }) => Math.round(values[0])))).toEqual(new Set([2]));
});

test("a bridge to a barrier allows for a noise that grows on the way", () => {
  // log x is a Brownian motion. On these steps a bridge with the variance of its start finds a tenth too few.
  const fields = { initial: { x: 1 }, dynamics: { dx: "x / 2 * dt + x * dW" }, until: "x > exp(1)" };
  expectShare(stopsOf(fields, [], { steps: 8, samples: 40_000 }).length, 40_000, 2 * normalCdf(-1));
});

test.each([4, 130])("a system of %i particles is landed with its mean on the boundary", (particles) => {
  const fields = { particles, dynamics: { dx: `sqrt(${particles}) * dW` }, until: "mean(x) > 0.5" };
  const stops = stopsOf(fields, ["mean(x)", "mean(x) >= 0.5"], { steps: 2, samples: 400 });
  expectShare(stops.length, 400, 2 * normalCdf(-0.5));
  for (const { values } of stops) expect([Number(values[0].toFixed(5)), values[1]]).toEqual([0.5, 1]);
});

test("the particle that stops a system is the one on the boundary", () => {
  const fields = { particles: 5, until: "count(ever(x > 1)) >= 1" };
  const stops = stopsOf(fields, ["count(x > 1) >= 1"], { steps: 8, samples: 400 });
  expectShare(stops.length, 400, 1 - (1 - 2 * normalCdf(-1)) ** 5);
  expect(stops.every(({ values }) => values[0] === 1)).toBe(true);
});

test("an `ever` holds at a stop on its own boundary, spelt another way", () => {
  const fields = {
    initial: { x: 1 },
    dynamics: { dx: "x / 2 * dt + x * dW" },
    until: "log(x) > 1",
    expectation: "ever(x > exp(1))",
  };
  expect(stopsOf(fields, [fields.expectation], { steps: 8, samples: 400 }).every(({ values }) => values[0] === 1)).toBe(
    true,
  );
});
