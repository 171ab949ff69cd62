import { expect, test } from "vitest";
import { estimate, sweep } from "../src/index.js";
import { expectConverged, log10Tail } from "./problems.js";

const problem = {
  parameters: { K: 4, s: 1 },
  initial: { x: 0 },
  dynamics: { dx: "s * dW" },
  horizon: "1 / s",
  probability: "x > K",
};

test("two parameters make a grid, whose rows share a seed and come as they finish", async () => {
  const seen = [];
  const { rows, seed } = await sweep(problem, {
    vary: { K: [3, 6], s: [1, "1 / 4"] },
    tol: 0.1,
    seed: 1,
    onRow: ({ values }, index, count) => seen.push([values.K, values.s, index, count]),
  });
  expect(seen).toEqual([
    [3, 1, 0, 4],
    [3, "1 / 4", 1, 4],
    [6, 1, 2, 4],
    [6, "1 / 4", 3, 4],
  ]);
  [3, 6, 6, 12].forEach((z, k) => expectConverged(rows[k].result, log10Tail(z)));
  expect((await estimate(problem, { set: rows[3].values, tol: 0.1, seed })).log10).toBe(rows[3].result.log10);
});

test("a drawn seed is shared too, and a point that fails loses no other", async () => {
  const { rows, seed } = await sweep(problem, { vary: { s: [-1, 1, 2] }, samples: 100, steps: 1, control: "none" });
  expect(rows[0]).toMatchObject({ result: null, error: { code: "bad-input", message: /horizon/ } });
  expect(rows.slice(1).map(({ result }) => result.seed)).toEqual([seed, seed]);
});

test("the points that a stopped sweep did not reach are unconverged", async () => {
  const stopper = new AbortController();
  const options = { vary: { K: [2, 3, 4] }, seed: 1, signal: stopper.signal, onRow: () => stopper.abort() };
  const { rows } = await sweep(problem, options);
  expect(rows.map(({ result }) => result.status)).toEqual(["converged", "unconverged", "unconverged"]);
  expect(rows[2].result).toMatchObject({ estimate: null, work: 0, options: { set: { K: 4 } } });
});

test("a point that was not reached holds nothing of another's", async () => {
  const options = { dt: 0.3, samples: 100, control: "none", seed: 1, signal: AbortSignal.abort() };
  const { rows } = await sweep(problem, { ...options, vary: { s: [1, 2, -1] } });
  for (const { values, result } of rows) {
    expect(result).toMatchObject({ status: "unconverged", steps: 0, method: "none", warnings: [{ code: "stopped" }] });
    expect(result.options).toEqual({ dt: 0.3, samples: 100, control: "none", seed: "1", set: values });
  }
  expect(Object.keys(rows[0].result)).toEqual(Object.keys(await estimate(problem, options)));
});

test.each([
  [{}, /`vary` is missing/],
  [{ vary: {} }, /no parameter/],
  [{ vary: { k: [1, 2] } }, /`K`/],
  [{ vary: { K: [] } }, /no list/],
  [{ vary: { K: [1, NaN] } }, /finite/],
  [{ vary: { K: [1] }, set: { K: 2 } }, /both/],
  [{ vary: { K: Array(101).fill(1), s: Array(100).fill(1) } }, /at most 10000/],
  [{ vary: { K: [1] }, laws: 3 }, /no law/],
])("a fault of the whole sweep is thrown: %#", async (options, message) => {
  await expect(sweep(problem, options)).rejects.toThrow(message);
});
