import { parseProblem } from "@girsanov/model";
import { compile, complete } from "@girsanov/sde";
import { describe, expect, test } from "vitest";
import { constructions, pde } from "../src/index.js";
import { attempt, built, problemOf, sample, type Sketch, summarize } from "./sampling.js";

const RICH: Sketch = {
  parameters: { nu: "normal(0, 0.5)", K: "uniform(3, 4)" },
  x: "normal(0, 0.5)",
  dx: "(nu + mean(x) - x) * dt + 0.5 * dW",
  probability: "x > K",
};

describe("the control", () => {
  test("is the same for the same key, survives JSON, and is compact", () => {
    const problem = problemOf(RICH);
    const { control } = built(problem);
    expect(control.name).toBe("pde");
    expect(JSON.parse(JSON.stringify(built(problem).control))).toEqual(control);
    const entries = Object.values(control.tables!).reduce((sum, { values }) => sum + values.length, 0);
    expect(entries).toBeLessThan(150_000);
  });

  test("is built in slices", () => {
    expect([...pde.build(problemOf({ probability: "x > 4" }), { key: [1, 0, 0, 0] })].length).toBeGreaterThan(1);
  });

  test("leaves a certain event alone", () => {
    const problem = problemOf({ x: "normal(0, 1)", probability: "x > -50" });
    expect(sample(problem, built(problem).control, 16)).toEqual({ logMean: 0, relativeSd: 0, peak: 1 });
  });

  test.each([
    [1e-6, 0, 1],
    [1e6, 0, 1],
    [0.01, 1e6, 1],
    [1, 0, 1e-300],
  ])("is as good at scale %d and offset %d, with G times %d", (scale, offset, factor) => {
    const [plain, scaled] = [
      [1, 0, 1],
      [scale, offset, factor],
    ].map(([scale, offset, factor]) => {
      const problem = problemOf({
        x: `normal(${offset}, ${0.5 * scale})`,
        dx: `(${offset} - x) * dt + ${scale} * dW`,
        expectation: `if(x > ${offset + 4 * scale}, ${factor}, 0)`,
      });
      const { logMean, relativeSd } = sample(problem, built(problem).control, 64);
      return { logMean: logMean - Math.log(factor), relativeSd };
    });
    // Rounding may change a grid by a node, which is worth far less than these.
    expect(scaled.logMean).toBeCloseTo(plain.logMean, 1);
    expect(scaled.relativeSd).toBeCloseTo(plain.relativeSd, 1);
  });
});

describe("the tilt's weights average to 1", () => {
  const DRAWS = 400_000;
  test.each<[string, Sketch]>([
    ["at a hard threshold", { x: "normal(0, 1)", dx: "0 * dt", probability: "x > 2" }],
    ["with two modes", { x: "normal(0, 1)", dx: "0 * dt", probability: "x > 3 or x < -3.2" }],
    [
      "given a parameter",
      { parameters: { nu: "normal(0, 1)" }, x: "normal(0, 1)", dx: "nu * dt", probability: "x > 2" },
    ],
  ])("%s", (_, sketch) => {
    const problem = problemOf(sketch);
    const simulator = compile(problem, built(problem).control);
    const { logWeight } = complete(simulator.samples({ key: [4, 0, 0, 0], samples: DRAWS, steps: 1 }));
    const { logMean, relativeSd } = summarize(logWeight);
    const standardError = relativeSd / Math.sqrt(DRAWS);
    expect(standardError).toBeLessThan(0.04); // a wide error bar would prove nothing
    expect(Math.abs(Math.expm1(logMean))).toBeLessThan(4 * standardError);
  });
});

describe("refusals and failures", () => {
  test("it is listed, and serves one or two states", () => {
    expect(constructions).toContain(pde);
    expect(pde.refusal(problemOf(RICH))).toBeUndefined();
    const file = { initial: { x: 0, y: 0 }, dynamics: { dx: "y * dt", dy: "dW" }, horizon: 1, probability: "x > 4" };
    expect(pde.refusal(parseProblem(JSON.stringify(file)))).toBeUndefined();
  });

  test.each<[string, Sketch, RegExp]>([
    ["a finite system", { particles: 10, probability: "mean(x) > 1" }, /whole population/],
    ["no randomness", { dx: "dt", probability: "x > 0.5" }, /no noise and no random draw/],
    ["an empty event", { probability: "x^2 < -1" }, /zero everywhere/],
    ["an event out of reach", { x: "uniform(0, 1)", dx: "-x * dt", probability: "x > 2" }, /zero everywhere/],
    ["an infinite expectation", { expectation: "exp(x^2)" }, /expectation is finite/],
    ["a law that blows up", { x: 5, dx: "mean(x^2) * dt + dW", probability: "x < 0" }, /reference law/],
  ])("%s", (_, sketch, message) => {
    expect(attempt(problemOf(sketch))).toMatchObject({ status: "failed", message: expect.stringMatching(message) });
  });
});
