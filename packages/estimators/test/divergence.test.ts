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
  [
    "a system's mean",
    falling("mean(log(x)) * dt + dW", { particles: 3 }),
    { time: 0.401, formula: "log(x)" },
    /model y = log/,
  ],
  [
    "a kernel",
    falling("mean(sqrt(x + x')) * dt + dW", { particles: 3 }),
    { formula: "sqrt(x + x')" },
    /max\(x \+ x', 0\)/,
  ],
  ["an integral", falling("dW", { expectation: "integral(x^0.5)" }), { place: "an integral" }, /no value/],
  ["a pole", falling("dt / y + dW"), { time: 0, kind: "pole", argument: 0 }, /without bound/],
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
    /model y = log/,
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
  expect(result.warnings[0].message).toMatch(/^200 of 200 .*`x\^2` in dx.*the model itself blows up/);
});

test("a fault that no grid cures is reported after little work", async () => {
  const result = await estimate(
    brownian({ initial: { x: 0.04 }, dynamics: { dx: "-dt + sqrt(x) * dW" }, expectation: "x" }),
    { seed: 1, control: "none" },
  );
  expect(result.diagnostics.fault).toMatchObject({ kind: "domain", formula: "sqrt(x)" });
  expect(result.work).toBeLessThan(2e7);
});

// With x = t, Euler's sum is within a step times the integrand's variation of the integral. That is 1 at most, unless given.
const ramp = (expectation, more) => ({
  initial: { x: 0, y: 2 },
  dynamics: { dx: "dt", dy: "0 * dt" },
  horizon: 1,
  expectation,
  ...more,
});
const once = { ...fixed, samples: 16, scheme: "euler" };
const [SI_1, SI_2] = [0.946083, 1.605413]; // The sine integral: Abramowitz and Stegun, table 5.1
const pair = (kernel) =>
  ramp("mean(y^2)", {
    initial: { x: "index()", y: 0 },
    dynamics: { dx: "0 * dt", dy: `mean(${kernel}) * dt` },
    particles: 2,
  });

test.each([
  ["removable", ramp("integral(sin(x) / x)"), SI_1],
  ["removable", ramp("integral(sin(x) * (1 / x))"), SI_1],
  ["removable", ramp("integral(sin(x * y) / x)"), SI_2, 2],
  ["removable", ramp("integral((1 - cos(x)) / x^2)"), SI_1 - 1 + Math.cos(1)],
  ["removable", ramp("integral((exp(x) - 1) / x)"), 1.317902], // Ei(1) − γ
  ["removable", ramp("integral(x * log(x))"), -1 / 4],
  ["removable", ramp("integral(1 / tanh(x) - 1 / x)"), Math.log(Math.sinh(1))],
  ["jump", ramp("integral(x / sqrt(x^2 + (y - 2)^2))"), 1, 1.01],
  ["edge", ramp("integral(sqrt(0.5 - x))"), 0.5 ** 1.5 / 1.5],
  ["edge", ramp("integral((0.5005 - x) * log(0.5005 - x))"), (0.5005 ** 2 / 2) * (Math.log(0.5005) - 0.5)],
  ["masked", ramp("integral((x > 0.5) * log(2 * x - 0.5))"), (1.5 * Math.log(1.5) - 0.5 * Math.log(0.5) - 1) / 2],
  ["self", pair("1 / (x - x')"), 1 / 4],
  ["removable", pair("sin(x - x') / (x - x')"), ((1 + Math.sin(1)) / 2) ** 2],
])("the rewriting of a fault that is %s gives the right number: %j", async (nature, problem, exact, steps = 1) => {
  const { diagnostics, warnings } = await estimate(problem, once);
  const { part, replacement } = diagnostics.fault.rewrite;
  expect(diagnostics.fault.nature).toBe(nature);
  expect(warnings[0].message).toContain(`write \`${replacement}\` in place of \`${part}\``);
  const cured = await estimate(JSON.stringify(problem).replace(part, replacement), once);
  expect(Math.abs(cured.estimate - exact)).toBeLessThan(steps / once.steps);
});

test("Hodgkin and Huxley's rate is rewritten with exprel", async () => {
  const problem = { initial: { v: -40 }, dynamics: { dv: "2 * dW" }, horizon: 1 };
  const asked = (rate) => estimate({ ...problem, expectation: `integral(0.1 * ${rate})` }, { ...fixed, steps: 32 });
  const { replacement } = (await asked("(v + 40) / (1 - exp(-(v + 40) / 10))")).diagnostics.fault.rewrite;
  expect(replacement).toBe("10 / exprel(-((v + 40) / 10))");
  // The rate is 1 + u/2 + u²/12 − …, with u = W/5. Its integral has the deviation 0.058, and this is four errors of 200.
  expect(Math.abs((await asked(replacement)).estimate - 1.00166)).toBeLessThan(0.017);
});

test.each([
  ["integral(1 / x)", "unbounded"],
  ["integral(log(x))", "unbounded"],
  ["integral((y - 2) / x)", "unbounded"],
  ["integral((sin(x) + 1e-12) / x)", "unbounded"],
  ["integral(1 / sqrt(0.5005 - x))", undefined],
  ["integral(sqrt(x - 1))", undefined],
  ["integral(exp(-1000 - x) / (exp(-1000 - y) + exp(-1001 - x)))", undefined],
  ["integral(log(1 + exp(1000 * x)))", "intermediate"],
])("no guard is offered for %s", async (expectation, nature) => {
  const { fault } = (await estimate(ramp(expectation), once)).diagnostics;
  expect([fault.nature, fault.rewrite]).toEqual([nature, undefined]);
});
