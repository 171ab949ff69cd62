import { number, parseProblem } from "@girsanov/model";
import { normalCdf, streamKey } from "@girsanov/rng";
import { describe, expect, test } from "vitest";
import { adviseScheme, compile, complete } from "../src/index.js";
import { kuramoto } from "./models.js";
import { expectMean, problemOf, valuesOf } from "./samples.js";

const key = streamKey(5);
const meanOf = (values) => values.reduce((a, b) => a + b) / values.length;

function samplesOf(simulator, steps, samples) {
  const [law] = simulator.needsLaw ? complete(simulator.laws({ key, particles: 16, steps })) : [];
  return valuesOf(complete(simulator.samples({ key, samples, steps, law })));
}

// Each observable is the scheme's value less the exact solution, a function of states that every scheme gets right.
const ERRORS = {
  "one multiplicative noise": {
    initial: { x: 0, y: 0 },
    dynamics: { dx: "(x / 8 + sqrt(1 + x^2)) * dt + sqrt(1 + x^2) / 2 * dW", dy: "dt + dW / 2" },
    expectation: "x^2 - sinh(y)^2",
  },
  "two noises that commute": {
    initial: { x: 1, y: 0 },
    dynamics: { dx: "x * dt + 0.3 * x * dW1 + 0.4 * x * dW2", dy: "0.875 * dt + 0.3 * dW1 + 0.4 * dW2" },
    expectation: "x^2 - exp(2 * y)",
  },
  // With m = eᵗ, the solution is x = (1 + t)·m·W.
  "a noise of time and law": {
    initial: { x: 0, y: 0, z: 1 },
    dynamics: { dx: "x * (2 + t) / (1 + t) * dt + (1 + t) * mean(z) * dW", dy: "dW", dz: "mean(z) * dt" },
    expectation: "x^2 - (2 * exp(1) * y)^2",
  },
  "a drift that grows like x³": {
    initial: { x: 1.5 },
    dynamics: { dx: "-x^3 * dt" },
    expectation: "x - 1.5 / sqrt(5.5)",
  },
};

describe.each([
  [{}, 1],
  [{ scheme: "tamed" }, 1],
  [{ scheme: "heun" }, 2],
  [{ scheme: "heun", damped: true }, 2],
])("the scheme %j has weak order %d", (options, order) => {
  // Taming shows its order only once h·|b| is small.
  const grids = options.scheme === "tamed" ? [64, 256] : [16, 64];
  test.each(Object.entries(ERRORS))("with %s", (_, fields) => {
    const simulator = compile(problemOf(fields), undefined, options);
    const [coarse, fine] = grids.map((steps) => {
      const errors = samplesOf(simulator, steps, order === 1 ? 20_000 : 200_000);
      const bias = meanOf(errors);
      expect(Math.sqrt(meanOf(errors.map((error) => (error - bias) ** 2)) / errors.length)).toBeLessThan(
        Math.abs(bias) / 10,
      );
      return bias;
    });
    // Two standard errors move the slope by 0.15, and the next order's term by about as much.
    expect(Math.abs(Math.log(coarse / fine) / Math.log(4) - order)).toBeLessThan(0.3);
  });
});

test("Heun's step on a finite system is the trapezoidal rule of its mean", () => {
  const problem = problemOf({
    initial: { x: "index()" },
    dynamics: { dx: "mean(tanh(x' - x)) * dt + (2 * mean(x) - x) * dt" },
    particles: 3,
    expectation: "mean(x)",
  });
  const [value] = samplesOf(compile(problem, undefined, { scheme: "heun" }), 4, 1);
  expect(value).toBeCloseTo(2 * (1 + 1 / 4 + 1 / 32) ** 4, 12);
});

test.each([[{ scheme: "tamed" }], [{ scheme: "heun", damped: true }]])(
  "%j stays finite where Euler's overflows",
  (options) => {
    const problem = problemOf({
      initial: { x: 6 },
      dynamics: { dx: "-x^3 * dt + dW" },
      horizon: 4,
      expectation: "x^2",
    });
    expect(samplesOf(compile(problem), 40, 10).every(Number.isNaN)).toBe(true);
    expect(Math.max(...samplesOf(compile(problem, undefined, options), 40, 1000))).toBeLessThan(9);
  },
);

test("a switch in time is exact on the grids that have it", () => {
  const problem = problemOf({ dynamics: { dx: "(if(0.3 < t <= 0.75, 2, t) + abs(t - 0.5)) * dt" }, expectation: "x" });
  expect(adviseScheme(problem)).toMatchObject({ smooth: true, gridUnit: 20 });
  const exact = 0.9 + 0.3 ** 2 / 2 + (1 - 0.75 ** 2) / 2 + 0.25;
  expect(samplesOf(compile(problem, undefined, { scheme: "heun" }), 20, 1)[0]).toBeCloseTo(exact, 12);
  expect(adviseScheme(problemOf({ dynamics: { dx: "(t < 1 / pi) * dt" }, expectation: "x" })).smooth).toBe(false);
});

test("a step of many pairs pauses within itself", () => {
  const simulator = compile(problemOf({ dynamics: { dx: "mean(abs(x - x')) * dt + dW" }, expectation: "x" }));
  expect([...simulator.laws({ key, particles: 8192, steps: 1 })].length).toBeGreaterThan(8);
});

test("damping does not hide an explosion", () => {
  const problem = problemOf({ initial: { x: 1 }, dynamics: { dx: "x^2 * dt" }, horizon: 2, expectation: "x" });
  expect(samplesOf(compile(problem, undefined, { scheme: "heun", damped: true }), 64, 1)).toEqual([NaN]);
});

test.each([
  [{ dx: "sin(x) * dt + x * dW" }, { smooth: true, superlinear: false, smoothable: false }],
  [{ dx: "(x - x^3) * dt + dW" }, { smooth: true, superlinear: true, smoothable: true }],
  [{ dx: "sign(x) * dt + dW" }, { smooth: false, superlinear: false, smoothable: false }],
  [{ dx: "dt / x + dW" }, { smooth: false, superlinear: true }],
  [{ dx: "-log(x) * x * dt + x * dW" }, { smooth: true }],
  [{ dx: "sqrt(max(x, 0)) * dW" }, { heunRefusal: expect.stringMatching(/root/) }],
  [{ dx: "-x / (1 - t) * dt + dW" }, { heunRefusal: expect.stringMatching(/horizon/) }],
  [{ dx: "dW1 + x * dW2" }, { heunRefusal: expect.stringMatching(/commute/) }],
  [{ dx: "mean(exp(-(x - x')^2)) * dW" }, { heunRefusal: expect.stringMatching(/other particles/) }],
])("the advice for %j", (dynamics, advice) => {
  const problem = problemOf({ dynamics, probability: "x > 1" });
  expect(adviseScheme(problem)).toMatchObject(advice);
  if (advice.heunRefusal) expect(() => compile(problem, undefined, { scheme: "heun" })).toThrow(/cannot serve/);
});

describe("smoothing", () => {
  const smoothed = { scheme: "heun", smoothed: true };

  test("over the only step gives the exact probability", () => {
    const problem = problemOf({ dynamics: { dx: "dt + 3 * dW1 + 4 * dW2" }, probability: "2 * x < -48" });
    expect(samplesOf(compile(problem, undefined, smoothed), 1, 1)[0] / normalCdf(-5)).toBeCloseTo(1, 12);
  });

  test.each([
    [{ probability: "not abs(x - 1) <= 8" }, normalCdf(-4.5) + normalCdf(-3.5)],
    [{ probability: "10 < x < 10.2" }, normalCdf(-5) - normalCdf(-5.1)],
    [{ probability: "x < 1 and x > 2" }, 0],
    [{ probability: "x > -1 or x < 1" }, 1],
    [{ expectation: "if(x > 8, 1e-200, 0)" }, 1e-200 * normalCdf(-4)],
    [{ expectation: "-(x < -8) / 4" }, -normalCdf(-4) / 4],
  ])("does so for %j", (question, exact) => {
    const [value] = samplesOf(
      compile(problemOf({ dynamics: { dx: "2 * dW" }, ...question }), undefined, smoothed),
      1,
      1,
    );
    expect(Math.abs(value - exact)).toBeLessThanOrEqual(1e-11 * Math.abs(exact));
  });

  test.each(["x > 1 and x > 2", "x > 1 or y < 0", "x * y > 1", "abs(x) > abs(y)", "x > 1 and t > y"])(
    "leaves %s alone",
    (probability) => {
      const problem = problemOf({ initial: { x: 0, y: 0 }, dynamics: { dx: "dW1", dy: "dW2" }, probability });
      expect(adviseScheme(problem).smoothable).toBe(false);
    },
  );

  test("does so for a system with common noise too", () => {
    const fields = { particles: 4, common: ["dW0"], dynamics: { dx: "2 * dW + dW0" } };
    const problem = problemOf({ ...fields, probability: "x + 2 * mean(x) > 20" });
    // The first particle's noise has the load 3, each other's 1, and the common one 3.
    expect(samplesOf(compile(problem, undefined, smoothed), 1, 1)[0] / normalCdf(-20 / Math.sqrt(21))).toBeCloseTo(
      1,
      12,
    );
    expect(adviseScheme(problemOf({ ...fields, probability: "mean(x^2) > 20" })).smoothable).toBe(false);
  });

  test("leaves a coarse path the mean that it has alone", () => {
    const problem = problemOf({ initial: { x: 1 }, dynamics: { dx: "-x * dt + dW" }, probability: "x > 2" });
    const control = { name: "given", components: [{ share: 1, shifts: [number(2)] }] };
    const samples = complete(
      compile(problem, control, smoothed).samples({ key, samples: 100_000, steps: 8 }, [{ steps: 2 }]),
    );
    // Two of Heun's steps of ½ are Gaussian: each multiplies by ⅝ and adds ¾·ΔW.
    const exact = normalCdf((0.625 ** 2 - 2) / (0.75 * Math.sqrt(0.5 * (1 + 0.625 ** 2))));
    expectMean(valuesOf({ ...samples, ...samples.companions[0] }), exact, 0.01);
  });
});

describe("a balanced law", () => {
  const problem = parseProblem({ ...kuramoto.file, expectation: "x^2 + x" });
  const meansOf = (options, companions = [], member = 0) => {
    const simulator = compile(problem, undefined, options);
    return Array.from({ length: 300 }, (_, law) => {
      const ends = [];
      const onEnd = (_, __, { log, sign }) => ends.push(meanOf(valuesOf({ log, sign, logWeight: log.map(() => 0) })));
      complete(simulator.laws({ key: streamKey(5, 1, law), particles: 512, steps: 4, onEnd }, companions));
      return ends[member];
    });
  };
  const varianceOf = (values) => meanOf(values.map((value) => value ** 2)) - meanOf(values) ** 2;

  test("has the mean of an independent one, and far less noise", () => {
    const [independent, balanced] = [meansOf({}), meansOf({ balanced: true })];
    const error = Math.sqrt((varianceOf(independent) + varianceOf(balanced)) / 300);
    expect(Math.abs(meanOf(independent) - meanOf(balanced))).toBeLessThan(4 * error);
    expect(varianceOf(balanced)).toBeLessThan(varianceOf(independent) / 3);
  });

  test("has halves that are alike", () => {
    const halves = [0, 256].map((firstParticle) => ({ firstParticle, particles: 256, steps: 4 }));
    const [first, second] = [1, 2].map((member) => meansOf({ balanced: true }, halves, member));
    expect(Math.abs(meanOf(first) - meanOf(second))).toBeLessThan(4 * Math.sqrt((2 * varianceOf(first)) / 300));
    // Each variance is known to 8%.
    expect(Math.abs(Math.log(varianceOf(first) / varianceOf(second)))).toBeLessThan(0.5);
  });
});
