import { parseProblem } from "@girsanov/model";
import { complete } from "@girsanov/sde";
import { assert, describe, expect, test } from "vitest";
import { smooth } from "../src/methods/mean-field/subproblems.js";
import { coarseRoutes, routesWithFeedback } from "../src/methods/mean-field/routes.js";
import { peaksOf } from "../src/math/peaks.js";
import { attempt } from "./mean-field-checks.js";
import { problemOf } from "./sampling.js";

const NAMES = ["u", "v", "w", "y", "z"];

/** The peaks of standard normal variables, under a log weight and where each margin is positive. */
function peaks(count: number, formulas: readonly string[]): number[] {
  const names = NAMES.slice(0, count);
  const initial = Object.fromEntries(names.map((name) => [name, 0]));
  const dynamics = Object.fromEntries(names.map((name) => [`d${name}`, "dW"]));
  const fields = formulas.map((expectation) =>
    smooth(parseProblem({ initial, dynamics, horizon: 1, expectation }).observable.formula, names),
  );
  const axes = names.map((_, i) => Float64Array.from(names, (_, j) => Number(i === j)));
  return complete(peaksOf({ origin: new Float64Array(count), axes }, fields, 4)).map(({ log }) => log);
}

describe("the scan finds every peak", () => {
  test.each([
    ["a product of five", 5, ["0 * u", "u * v * w * y * z - 243"], Array(16).fill(-22.5)],
    [
      "a turned product",
      3,
      ["0 * u", "(2*u + 2*v - w) * (2*u - v + 2*w) * (2*v + 2*w - u) - 729"],
      Array(4).fill(-13.5),
    ],
    ["a thin window", 3, ["0 * u", "u * v * w - 27", "27.3 - u * v * w"], Array(4).fill(-13.5)],
    ["kinks", 3, ["0 * u", "abs(u) * abs(v) * abs(w) - 27"], Array(8).fill(-13.5)],
    ["two saddles at once", 4, ["0 * u", "u * v - 9", "w * y - 4"], Array(4).fill(-13)],
    ["five arms", 2, ["0 * u", "u^5 - 10 * u^3 * v^2 + 5 * u * v^4 - 1024"], Array(5).fill(-8)],
    ["unequal sides", 2, ["0 * u", "(u + 1) * (v + 1) - 25"], [-16, -36]],
    // With p = uv, the least of ½|z|² is p, and p + (p − 10)²/2 is least at 9.
    ["a weight", 2, ["-(u * v - 10)^2 / 2"], [-9.5, -9.5]],
  ])("%s", (_, count, formulas, logs: number[]) => {
    // A peak lies 1e-3 inside its boundaries, across which the log falls by about 6 a deviation.
    expect(peaks(count, formulas)).toEqual(logs.map((log): unknown => expect.closeTo(log, 1)));
  });
});

describe("mean-field leaves out no likely route", () => {
  test("it refuses a sphere of them", () => {
    const probability = [0, 1, 2]
      .map((rest) => `mean((${rest * 10} < index() <= ${rest * 10 + 10}) * x)^2`)
      .join(" + ");
    const built = attempt(problemOf({ x: 0.02, particles: 30, probability: `${probability} > 0.5` }));
    assert(built.status === "failed");
    expect(built.message).toContain("continuum");
  });

  test("a saddle is refused if it rivals the only peak, and else sampled without feedback", () => {
    const { routes } = complete(
      coarseRoutes(problemOf({ particles: 20, expectation: "exp(20 * mean(x))" }), [1, 0, 0, 0]),
    );
    assert(typeof routes !== "string");
    const [best] = routes;
    // The action's curvature is 1, so a reward whose curvature is 5 has no maximum here.
    const subproblem = { ...best.subproblem, reward: { ...best.subproblem.reward, hessian: () => Float64Array.of(5) } };
    const beside = (fall: number) =>
      complete(routesWithFeedback([best, { ...best, subproblem, log: best.log - fall }], 1));
    expect(beside(1)).toContain("as likely");
    expect(beside(4)[1][1]).toEqual([]);
    const betweenTwo = complete(routesWithFeedback([best, best, { ...best, subproblem, log: best.log - 1 }], 1));
    expect(betweenTwo[2][1]).toEqual([]);
  });
});
