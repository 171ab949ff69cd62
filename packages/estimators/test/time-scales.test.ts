import { parseProblem } from "@girsanov/model";
import { normalCdf } from "@girsanov/rng";
import { describe, expect, test } from "vitest";
import { estimate } from "../src/index.js";
import { chooseScheme } from "../src/setup/scheme.js";

const fileOf = (dynamics, fields) => ({
  initial: Object.fromEntries(Object.keys(dynamics).map((key) => [key.slice(1), 0])),
  dynamics,
  horizon: 1,
  ...fields,
});
const choiceFor = (dynamics, fields, options = {}) =>
  chooseScheme({ problem: parseProblem(fileOf(dynamics, fields)) }, options);
const fast = "-1e7 * y * dt + sqrt(2e7) * dW";

describe("a free grid gets the answer in few steps", () => {
  test.each([
    ["a fast state's variance", { dy: fast }, { expectation: "y^2" }, 1, "rosenbrock"],
    [
      "a slow and a fast variance",
      { dx: "dW1", dy: "-1e6 * y * dt + 500 * dW2" },
      { expectation: "(x + y)^2" },
      1.125,
      "rosenbrock",
    ],
    [
      "an initial layer",
      { dx: "y^2 * dt", dy: "-1e6 * y * dt" },
      { initial: { x: 0, y: 1000 }, expectation: "x" },
      0.5,
      "rosenbrock",
    ],
    [
      "an oscillator's energy",
      { dx: "v * dt", dv: "-1e4 * x * dt + dW" },
      { expectation: "v^2 + 1e4 * x^2" },
      1,
      "exponential",
    ],
    [
      "a smooth pulse",
      { dx: "1e7 * exp(-((t - 0.377) / 1e-7)^2) * dt + dW" },
      { expectation: "x" },
      Math.sqrt(Math.PI),
      "heun",
    ],
    [
      "a train of pulses",
      { dx: "if(cos(2 * pi * t) > cos(2e-5 * pi), 1e4, 0) * dt + 0.1 * dW" },
      { horizon: 5, expectation: "x" },
      1,
      "heun",
    ],
    ["an early deadline", { dx: "dW" }, { probability: "ever(x > 1e-3 and t < 1e-6)" }, 2 * normalCdf(-1), "heun"],
  ])("%s", async (_, dynamics, fields, exact, scheme) => {
    const result = await estimate(fileOf(dynamics, fields), { control: "none", audit: "off", seed: 1, threads: 1 });
    expect(result).toMatchObject({ status: "converged", scheme });
    expect(result.steps).toBeLessThan(3000);
    // Twice the half-width of a 95% interval.
    expect(Math.abs(10 ** result.log10 / exact - 1)).toBeLessThan(2 * result.relativeError);
  });
});

describe("implicit steps are not taken where they would lose", () => {
  test.each([
    ["a fast state's square", { dx: "y^2 * dt", dy: fast }, { expectation: "x" }],
    ["its cosine", { dx: "cos(y) * dt", dy: fast }, { expectation: "x" }],
    ["the noise that it scales", { dx: "y * dW2", dy: fast }, { expectation: "x^2" }],
    [
      "a noise that acts only for a while",
      { dx: "y^2 * dt", dy: "-1e7 * y * dt + 1e4 * (0.3 < t < 0.4) * dW" },
      { expectation: "x" },
    ],
    ["the peaks that it adds to a slow state", { dx: "dW1", dy: fast }, { probability: "ever(x + y / 100 > 4)" }],
    ["its peaks", { dy: fast }, { probability: "ever(y > 8)" }],
    [
      "its small distance from a slow state",
      { dx: "dW", dy: "1e7 * (x - y) * dt", dz: "1e7 * (x - y)^2 * dt" },
      { expectation: "z" },
    ],
    [
      "an oscillation that no noise drives",
      { dx: "v * dt", dv: "-1e14 * x * dt", dz: "dW" },
      { initial: { x: 1, v: 0, z: 0 }, probability: "x + z > 1" },
    ],
  ])("%s", (_, dynamics, fields) => {
    expect(choiceFor(dynamics, fields).setup.scheme).toMatch(/heun|extrapolated/);
    expect(() => choiceFor(dynamics, fields, { scheme: "rosenbrock" })).toThrow(/resolve the fast states/);
    expect(() => choiceFor(dynamics, fields, { scheme: "tamed" })).toThrow(/time scale of/);
  });

  test.each([
    ["a fast state only follows a slow one", { dx: "-y^3 * dt + dW", dy: "1e7 * (x - y) * dt" }, "y > 2"],
    ["a barrier reads a particle of tiny mass", { dx: "y * dt", dy: "-1e7 * (x + y) * dt + 1e7 * dW" }, "ever(x > 3)"],
    ["an oscillation is forgotten soon", { dx: "y * dt", dy: "(-1e12 * x - 4e5 * y) * dt + 1e9 * dW" }, "x > 4"],
  ])("but they are where %s", (_, dynamics, probability) => {
    const { setup, leastSteps } = choiceFor(dynamics, { probability });
    expect(setup.scheme).toBe("rosenbrock");
    expect(leastSteps).toBeLessThan(1024);
  });
});

test("steps grow from a barrier that is near at the start", () => {
  const { times, parts } = choiceFor({ dx: "dW" }, { probability: "ever(x > 4 * sqrt(t + 1e-6))" }).setup.timeMap;
  expect(times[parts.findIndex((part) => part > 0.25)]).toBeLessThan(1e-3);
});

test("a period that every coarse grid would step over sets the least steps", () => {
  const { setup, leastSteps } = choiceFor({ dx: "cos(2048 * pi * t) * dt + dW" }, { probability: "x > 1" });
  expect(setup.timeMap).toBeUndefined();
  expect(leastSteps).toBeGreaterThan(8 * 1024);
});

test("a plain problem, and any fixed grid, has steps of one length", () => {
  expect(
    choiceFor({ dx: "(x - x^3 + sin(t)) * dt + dW" }, { probability: "ever(x > 2)" }).setup.timeMap,
  ).toBeUndefined();
  const problem = parseProblem(fileOf({ dy: `(t < 0.3) * dt + ${fast}` }, { expectation: "y^2" }));
  expect(chooseScheme({ problem }, {}, 100).setup).toEqual({ problem });
});
