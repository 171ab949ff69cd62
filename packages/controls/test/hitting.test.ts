import { parseProblem, type Problem } from "@girsanov/model";
import { complete } from "@girsanov/sde";
import { assert, expect, test } from "vitest";
import { type Construction, instanton, instanton2 } from "../src/index.js";
import { logTail, problemOf, sample, SAMPLES } from "./sampling.js";

const STEPS = 128;

function check(construction: Construction, problem: Problem, log: number, bias = 0, mostSd = 3): void {
  const built = complete(construction.build(problem, { key: [1, 0, 0, 0] }));
  assert(built.status === "ok", JSON.stringify(built));
  expect(built.prediction!.rateOnly).toBe(true);
  const { logMean, relativeSd } = sample(problem, built.control, STEPS);
  expect(relativeSd).toBeLessThan(mostSd);
  expect(Math.abs(logMean - log)).toBeLessThan((4 * relativeSd) / Math.sqrt(SAMPLES) + bias);
}

function twoStates(dx: string, dy: string, probability: string, horizon = 1): Problem {
  return parseProblem(JSON.stringify({ initial: { x: 0, y: 0 }, dynamics: { dx, dy }, horizon, probability }));
}

// The bridge is exact for Brownian motions, whose answers follow by reflection.
test.each([instanton, instanton2])("$name reaches either of two barriers", (construction) => {
  check(construction, twoStates("dW1", "dW2", "ever(x > 4) or ever(y < -4)"), Math.log(4) + logTail(4));
});

test("a barrier that is likeliest to be hit early gets early times", () => {
  // The all-time maximum of W − 2t exceeds 3 with chance e⁻¹², and all but 1e-4 of that comes before t = 8.
  check(instanton, twoStates("-2 * dt + 0.6 * dW1", "0.8 * dW2", "ever(x + y > 3)", 8), -12);
});

test("a window and a random start are served", () => {
  const problem = problemOf({ x: "normal(0, 1)", horizon: 2, probability: "ever(x > 6 and t < 1)" });
  check(instanton, problem, Math.LN2 + logTail(6 / Math.SQRT2));
});

test("a barrier on a state without noise is reached", () => {
  // Euler's x at the horizon is normal. It is rising fast there, so under 1% of the paths that hit have come back.
  const variance = ((STEPS - 1) * (2 * STEPS - 1)) / (6 * STEPS ** 2);
  check(instanton, twoStates("y * dt", "dW", "ever(x > 2.5)"), logTail(2.5 / Math.sqrt(variance)), 0.01);
});

test.each<[string, number]>([
  ["ever(x > 3) and y > 3", Math.LN2 + 2 * logTail(3)],
  ["ever(x > 3) and ever(y > 3)", 2 * (Math.LN2 + logTail(3))],
  // The reflected path ends at 5, and hits at about three fifths of the horizon.
  ["ever(x + y > 3) and x + y < 1", logTail(5 / Math.SQRT2)],
  ["not ever(x < -0.5) and y > 4", Math.log1p(-2 * Math.exp(logTail(0.5))) + logTail(4)],
])("%s is served", (probability, log) => {
  // Plain samples have a relative sd of 70 to 520.
  check(instanton, twoStates("dW1", "dW2", probability), log, 0, 10);
});

test("three barriers that must all be hit are refused", () => {
  const problem = twoStates("dW1", "dW2", "ever(x > 1) and ever(y > 1) and ever(x + y < -1)");
  expect(instanton.refusal(problem)).toMatch(/at most 2 barriers/);
});
