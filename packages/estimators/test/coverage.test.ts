import { describe, expect, test } from "vitest";
import * as girsanov from "../src/index.js";
import { CLOSED_FORMS, coverageOf, family } from "./coverage-cases.js";

/** The count of misses that a true 95% interval exceeds less than once in 500 sets of this many runs (binomial). */
const MOST_MISSED = { 20: 5, 40: 7, 200: 20 };

describe("95% intervals hold a closed form", () => {
  const runs = 20;
  const studies = new Map();
  const countsOf = (name) =>
    studies.get(name) ?? studies.set(name, coverageOf(girsanov, CLOSED_FORMS[name], runs)).get(name);

  test.each(Object.keys(CLOSED_FORMS))("%s", async (name) => {
    const { accepted, held, warned } = await countsOf(name);
    expect({ accepted, warned }).toEqual({ accepted: runs, warned: 0 });
    expect(runs - held).toBeLessThanOrEqual(MOST_MISSED[runs]);
  });

  test("over all methods, which shows a smaller shortfall", async () => {
    let [all, missed] = [0, 0];
    for (const name of Object.keys(CLOSED_FORMS)) {
      all += runs;
      missed += runs - (await countsOf(name)).held;
    }
    expect(missed).toBeLessThanOrEqual(MOST_MISSED[all]);
  });
});

describe("skewed samples", () => {
  const runs = 40;

  test.each([
    ["Pareto 0.6", { tol: 0.2 }],
    ["Pareto 0.7", { samples: 4000 }],
    ["Pareto 0.8", { samples: 1000 }],
    ["lognormal 20", { samples: 4000 }],
    ["bulk and Pareto 0.6", { tol: 0.1 }],
  ])("%s with %o is rejected, or its interval holds", async (name, options) => {
    const { accepted, held } = await coverageOf(girsanov, family(name, options), runs);
    expect(accepted - held).toBeLessThanOrEqual(MOST_MISSED[runs]);
  });

  test.each([
    ["lognormal 4", 16, 5],
    ["rare hits", 99, 2],
    ["long tilt", 23.58, 2],
  ])("%s converges with no warning, at about the cost that its variance asks", async (name, variance, factor) => {
    const tol = 0.1;
    const { accepted, held, warned, work } = await coverageOf(girsanov, family(name, { tol }), runs);
    expect({ accepted, warned }).toEqual({ accepted: runs, warned: 0 });
    expect(runs - held).toBeLessThanOrEqual(MOST_MISSED[runs]);
    // Pilots come on top, and so do the samples that show a lognormal tail to be light enough.
    expect(work).toBeLessThan(factor * variance * (1.96 / tol) ** 2);
  });
});
