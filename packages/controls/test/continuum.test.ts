import { parseProblem } from "@girsanov/model";
import { streamKey } from "@girsanov/rng";
import { complete } from "@girsanov/sde";
import { assert, describe, expect, test } from "vitest";
import { instanton, instanton2 } from "../src/index.js";
import { logTail, sample, SAMPLES } from "./sampling.js";

const key = streamKey(1);
const namesOf = (count: number): string[] => Array.from({ length: count }, (_, i) => `x${i + 1}`);
const squares = (count: number): string => namesOf(count).join("^2 + ") + "^2";

/** States with noises of their own, which are Brownian motions unless they are given a drift. */
function states(count: number, question: object, start: string | number = 0, drift?: (x: string) => string): object {
  return {
    initial: Object.fromEntries(namesOf(count).map((x) => [x, start])),
    dynamics: Object.fromEntries(namesOf(count).map((x, i) => [`d${x}`, `(${drift?.(x) ?? 0}) * dt + dW${i + 1}`])),
    horizon: 1,
    ...question,
  };
}

function expectServed(file: object, exactLog: number, mostSd: number, steps = 64, bias = 0): void {
  const problem = parseProblem(JSON.stringify(file));
  const built = complete(instanton2.build(problem, { key }));
  assert(built.status === "ok", JSON.stringify(built));
  expect(JSON.parse(JSON.stringify(built))).toEqual(built);
  const { logMean, relativeSd } = sample(problem, built.control, steps);
  expect(relativeSd).toBeLessThan(mostSd);
  // Four standard errors, and the scheme's bias, which a Brownian motion does not have.
  expect(Math.abs(logMean - exactLog)).toBeLessThan((4 * relativeSd) / Math.sqrt(SAMPLES) + bias);
}

/** log P(χ² > x), for an even number of degrees of freedom. */
function logChiSquareTail(x: number, freedom: number): number {
  let total = 1;
  for (let k = freedom / 2 - 1; k > 0; k--) total = 1 + (total * x) / 2 / k;
  return Math.log(total) - x / 2;
}

function integral(f: (x: number) => number, from: number, to: number): number {
  const h = (to - from) / 20_000;
  return h * Array.from({ length: 20_000 }, (_, i) => f(from + (i + 0.5) * h)).reduce((a, b) => a + b);
}

describe("a continuum of routes", () => {
  test.each([
    ["a sphere in ten states", states(10, { probability: `${squares(10)} > 60` }), logChiSquareTail(60, 10)],
    ["a ring among five", states(5, { probability: `sqrt(${squares(2)}) > 6` }), -18],
    ["a random start", states(4, { probability: `${squares(4)} > 90` }, "normal(0, 1)"), logChiSquareTail(45, 4)],
    [
      // A sum of two exponential variables, of means 2 and 1.8.
      "an ellipsoid",
      states(4, { probability: "x1^2 + x2^2 + 0.9 * (x3^2 + x4^2) > 40" }),
      Math.log(10 * Math.exp(-20) - 9 * Math.exp(-40 / 1.8)),
    ],
    [
      "an expectation",
      states(3, { expectation: `exp(6 * sqrt(${squares(2)}))` }),
      Math.log(1 + 6 * Math.sqrt(2 * Math.PI) * Math.exp(18 + logTail(-6))),
    ],
  ])("%s", (_, file, exactLog) => expectServed(file, exactLog, 3));

  test("two rings at once", () => {
    expectServed(states(4, { probability: "x1^2 + x2^2 > 20 and x3^2 + x4^2 > 16" }), -18, 4);
  });

  test("a margin with too many kinks to split at", () => {
    // By symmetry it is 2⁷ times the chance that the sum passes 20 with every term positive. Given that sum, each of the
    // seven terms is negative with a chance of Φ(−3.1) = 0.001, so leaving that condition out is off by under 1%.
    const file = states(7, { probability: `abs(${namesOf(7).join(") + abs(")}) > 20` });
    // The feedback ignores the time spent at the kinks, so it is mediocre; plain sampling has a relative sd of 600,000.
    expectServed(file, 7 * Math.LN2 + logTail(20 / Math.sqrt(7)), 15, 64, 0.01);
  });

  test("the exponential of an integral, close to where it turns infinite", () => {
    // Cameron and Martin's formula. This near its pole, 1,000 steps move the log by about 25/1000.
    const file = states(3, { expectation: `exp(1.1 * integral(${squares(3)}))` });
    expectServed(file, -1.5 * Math.log(Math.cos(Math.sqrt(2.2))), 1, 1000, 0.03);
  });

  test("a small ball", () => {
    const file = states(4, { probability: `${squares(4)} < 0.04` });
    expectServed(file, Math.log(-Math.expm1(logChiSquareTail(0.04, 4))), 6, 128);
  });

  test("the rim of a Mexican hat", () => {
    const file = states(3, { probability: `${squares(3)} > 6`, horizon: 3 }, 0, (x) => `${x} * (1 - (${squares(3)}))`);
    const density = (r: number): number => r * r * Math.exp(r * r - r ** 4 / 2);
    // The law is stationary by then. Euler's steps of 1/1000 move the log by about dt·b²/2 = 0.08 at the rim.
    expectServed(file, Math.log(integral(density, Math.sqrt(6), 5) / integral(density, 0, 5)), 3, 3000, 0.1);
  });

  test("an integral of squares", () => {
    // In four states its Laplace transform is sech²√(2s), whose double pole at −π²/8 gives the tail 2K·exp(−π²K/8).
    const file = states(4, { probability: `integral(${squares(4)}) > 16` });
    // The sum over 400 steps has an error of about 1/400 of the exponent, which is 20.
    expectServed(file, Math.log(2 * 16) - 2 * Math.PI ** 2, 7, 400, 0.06);
  });

  test("a barrier that may be crossed at any time, across the event's own direction", () => {
    const half = "0.5 * (x + y - (x + y)^3)";
    const file = {
      initial: { x: -0.5, y: -0.5 },
      dynamics: { dx: `(${half} - (x - y)) * dt + 0.15 * dW1`, dy: `(${half} + (x - y)) * dt + 0.15 * dW2` },
      horizon: 12,
      probability: "x > 0",
    };
    // x + y and x − y are independent; the answer is from a finite-volume solution for x + y, on 1,500 cells.
    // Euler's steps of 0.01 move the exponent of 11 by under 0.5%.
    expectServed(file, -4.494 * Math.LN10, 2, 1200, 0.05);
  }, 30_000);

  test("has no open-loop control", () => {
    const problem = parseProblem(JSON.stringify(states(4, { probability: `${squares(4)} > 40` })));
    expect(complete(instanton.build(problem, { key }))).toMatchObject({ message: expect.stringMatching(/continuum/) });
  });
});

describe("hard boundaries", () => {
  const logWindow = (low: number, high: number): number => Math.log(Math.exp(logTail(low)) - Math.exp(logTail(high)));

  test("a corner of six", () => {
    expectServed(states(6, { probability: namesOf(6).join(" > 2 and ") + " > 2" }), 6 * logTail(2), 4);
  });

  test("a box with a side that the route does not touch", () => {
    const file = states(3, { probability: "3 < x1 < 3.1 and abs(x2) < 0.05 and -3.2 < x3 < -3" });
    expectServed(file, logWindow(3, 3.1) + logWindow(-0.05, 0.05) + logWindow(3, 3.2), 8, 128);
  });

  test("a curved window", () => {
    const file = states(3, { probability: "5 < x1 + x2^2 / 20 < 5.1" });
    const given = (y: number): number => Math.exp(logWindow(5 - (y * y) / 20, 5.1 - (y * y) / 20) - (y * y) / 2);
    expectServed(file, Math.log(integral(given, -9, 9) / Math.sqrt(2 * Math.PI)), 3, 128);
  });
});
