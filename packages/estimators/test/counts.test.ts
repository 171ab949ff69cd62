import { normalCdf } from "@girsanov/rng";
import { expect, test } from "vitest";
import { estimate } from "../src/index.js";
import { expectConverged } from "./problems.js";
import { simpson } from "./random-tools.js";

const names = (n) => Array.from({ length: n }, (_, i) => `x${i}`);
const many = (n, start, dynamics, question) => ({
  initial: Object.fromEntries(names(n).map((x) => [x, start])),
  dynamics: Object.fromEntries(names(n).map((x, i) => [`d${x}`, dynamics(x, i + 1)])),
  horizon: 1,
  ...question,
});
const counted = (n, term) => names(n).map(term).join(" + ");

/** E[f(Σ weights of those that hold)] for independent conditions of one chance, by enumeration. */
function over(weights, p, f) {
  const from = (i, sum) =>
    i === weights.length ? f(sum) : p * from(i + 1, sum + weights[i]) + (1 - p) * from(i + 1, sum);
  return from(0, 0);
}
const ones = (n) => new Array(n).fill(1);
const walk = (_, k) => `dW${k}`;
const EXPOSURES = [1.3, 0.7, 2.9, 1.1, 0.45];

test.each([
  [
    "at least three of six",
    many(6, 0, walk, { probability: `${counted(6, (x) => `(${x} > 3)`)} >= 3` }),
    over(ones(6), normalCdf(-3), (k) => k >= 3),
  ],
  [
    "three of six outside a band",
    many(6, 0, walk, { probability: `${counted(6, (x) => `(abs(${x}) < 3)`)} <= 3` }),
    over(ones(6), 2 * normalCdf(-3), (k) => k >= 3),
  ],
  [
    "at most one of five",
    many(5, 0, walk, { probability: `${counted(5, (x) => `if(${x} < 2, 1, 0)`)} < 2` }),
    over(ones(5), normalCdf(2), (k) => k < 2),
  ],
  [
    "unequal losses of lognormal firms",
    many(5, 1, (x, k) => `0.4 * ${x} * dW${k}`, {
      probability: `${counted(5, (x, i) => `${EXPOSURES[i]} * (${x} < 0.3)`)} > 4.3`,
    }),
    over(EXPOSURES, normalCdf(Math.log(0.3) / 0.4 + 0.2), (loss) => loss > 4.3),
  ],
  [
    "a tranche of first-passage defaults",
    many(4, 0, (_, k) => `0.5 * dt + dW${k}`, { expectation: `max(${counted(4, (x) => `ever(${x} < -2.5)`)} - 1, 0)` }),
    over(ones(4), normalCdf(-3) + Math.exp(-2.5) * normalCdf(-2), (k) => Math.max(k - 1, 0)),
  ],
  [
    "Vasicek's one factor",
    many(6, 0, (_, k) => `0.6 * dW0 + 0.8 * dW${k}`, { probability: `${counted(6, (x) => `(${x} < -3)`)} >= 4` }),
    simpson(
      (z) =>
        (Math.exp((-z * z) / 2) / Math.sqrt(2 * Math.PI)) *
        over(ones(6), normalCdf((-3 - 0.6 * z) / 0.8), (k) => k >= 4),
      -9,
      4,
    ),
  ],
])("%s", async (_, problem, truth) => {
  const result = await estimate(problem, { seed: 1, threads: 1, tol: 0.1, audit: "off" });
  expect(result.control).toBe("linear-noise");
  expectConverged(result, Math.log10(truth));
  // Plain sampling's is from 200 to 5,000.
  expect(result.relativeSd).toBeLessThan(6);
});

test.each([
  [{ expectation: "x0 * (x1 > 3)" }, /how many of some comparisons hold/],
  [{ probability: "(mean(x0) > 1) + (x1 > 3) > 1" }, /no `particles` or `mean`/],
])("linear-noise refuses %j", async (question, reason) => {
  await expect(estimate(many(2, 0, walk, question), { control: "linear-noise" })).rejects.toThrow(reason);
});
