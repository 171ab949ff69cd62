import { expect, test } from "vitest";
import { estimate } from "../src/index.js";
import { brownian } from "./problems.js";

const fixed = { seed: 1, steps: 1000, samples: 200, control: "none" };
const falling = (dy, more = {}) => ({
  initial: { x: 0.4005, y: 0 },
  dynamics: { dx: "-1 * dt", dy },
  horizon: 1,
  expectation: "y",
  ...more,
});

// The state x passes zero between t = 0.4 and 0.401.
test.each([
  ["a root", falling("sqrt(x) * dW"), { time: 0.401, place: "dy", kind: "domain", formula: "sqrt(x)" }, /max\(x, 0\)/],
  [
    "only the branch that is taken",
    falling("if(t < 0.7, 1, log(x)) * dt + if(x > 0, sqrt(x), 0) * dW"),
    { time: 0.7, formula: "log(x)" },
    /argument -0.3/,
  ],
  ["a law", falling("mean(log(x)) * dt + dW"), { time: 0.401, place: "dy", formula: "log(x)" }, /smaller step/],
  ["a system's mean", falling("mean(log(x)) * dt + dW", { particles: 3 }), { time: 0.401, formula: "log(x)" }, /Guard/],
  ["a kernel", falling("mean(sqrt(x + x')) * dt + dW", { particles: 3 }), { formula: "mean(sqrt(x + x'))" }, /Guard/],
  ["an integral", falling("dW", { expectation: "integral(x^0.5)" }), { place: "an integral" }, /no value/],
  ["a pole", falling("dt / y + dW"), { time: 0, kind: "pole", argument: 0 }, /away from zero/],
  [
    "a start",
    brownian({ initial: { x: "log(normal(0, 1))" }, expectation: "x" }),
    { time: 0, place: "x(0)" },
    /t = 0,/,
  ],
  [
    "the observable",
    falling("dW", { probability: "log(x) > y", expectation: undefined }),
    { time: 1, place: "the observable", formula: "log(x)" },
    /Guard/,
  ],
])("the fault is found in %s", async (_, problem, fault, message) => {
  const result = await estimate(problem, fixed);
  expect(result).toMatchObject({ status: "unreliable", estimate: null, diagnostics: { fault } });
  expect(result.warnings).toEqual([{ code: "diverged", message: expect.stringMatching(message) }]);
});

test.each(["euler", "heun", "extrapolated"])("a blow-up under %s has its time and its cure", async (scheme) => {
  const result = await estimate(brownian({ initial: { x: 2 }, dynamics: { dx: "x^2 * dt" }, expectation: "x" }), {
    ...fixed,
    scheme,
  });
  // The solution 2/(1 − 2t) is infinite at ½, and the scheme overflows a few steps later.
  expect(result.diagnostics.fault.time).toBeGreaterThan(0.5);
  expect(result.diagnostics.fault.time).toBeLessThan(0.52);
  expect(result.warnings[0].message).toMatch(/^200 of 200 .*`x\^2` in dx.*--scheme tamed/);
});

test("a fault that no grid cures is reported after little work", async () => {
  const result = await estimate(
    brownian({ initial: { x: 0.04 }, dynamics: { dx: "sqrt(x) * dW" }, expectation: "x" }),
    { seed: 1, control: "none" },
  );
  expect(result.diagnostics.fault).toMatchObject({ kind: "domain", formula: "sqrt(x)" });
  expect(result.work).toBeLessThan(2e7);
});
