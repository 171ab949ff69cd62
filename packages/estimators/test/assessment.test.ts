import { parseProblem } from "@girsanov/model";
import { expect, test } from "vitest";
import { assess } from "../src/diagnostics/assessment.js";
import { tallyOf } from "../src/statistics/tally.js";
import { EMPTY_TOTALS, statisticsOf } from "../src/statistics/totals.js";

const problem = parseProblem({ initial: { x: 0 }, dynamics: { dx: "dW" }, horizon: 1, probability: "x > 1" });
const plan = { sizes: {}, internal: { setup: { problem }, target: { confidence: 0.95 }, fixed: {} } };

function totalsOf(nonZero, samples = 4000) {
  const values = tallyOf(
    Float64Array.from({ length: samples }, (_, i) => nonZero[i] ?? 0),
    0,
  );
  const open = { ...EMPTY_TOTALS.open, values, sizes: values, hits: nonZero.length };
  return { ...EMPTY_TOTALS, open, largest: nonZero.map(Math.log).sort((a, b) => b - a) };
}

/** The reasons to reject a sum whose correction has these differences. Half of its lowest level's samples are 2. */
function rejectionsWith(differences) {
  const base = { ...totalsOf(new Array(2000).fill(2)), largest: [] };
  const sum = { stats: statisticsOf(base), corrections: [totalsOf(differences)] };
  return assess(plan, base, sum).rejections.map(({ code }) => code);
}

test("what rounding leaves of a correction's equal pairs makes no heavy tail, and real differences do", () => {
  const even = Array.from({ length: 20 }, (_, k) => 10 + k);
  const rounding = Array.from({ length: 20 }, (_, k) => 1e-16 * (1 + k));
  expect(rejectionsWith([...even, ...rounding])).toEqual([]);
  const pareto = Array.from({ length: 100 }, (_, k) => (100 / (k + 1)) ** 1.2);
  expect(rejectionsWith([...pareto, ...rounding])).toEqual(["heavy-tail"]);
});
