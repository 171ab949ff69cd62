import { InputError } from "@girsanov/model";
import { expect, test } from "vitest";
import { reproduce } from "../src/index.js";

test("a stopped run reports and keeps the rows that it has finished", async () => {
  const events = [];
  const stopper = new AbortController();
  const result = await reproduce({
    table: "table-1",
    seed: "007",
    signal: stopper.signal,
    onPaper: ({ name }) => events.push(name),
    onTable: ({ id, rows }) => events.push([id, rows.length]),
    onProgress: ({ row }) => row > 1 && stopper.abort(),
  });
  expect(events).toEqual(["bezemek-heldman", ["table-1", 1]]);
  expect(result).toMatchObject({ format: 1, seed: "7", full: false, complete: false });
  expect(JSON.parse(JSON.stringify(result))).toEqual(result);
});

test("a table that one paper has needs no paper", async () => {
  const { papers, complete } = await reproduce({ table: "figure-1-left" });
  expect([complete, papers.map(({ name, tables }) => [name, tables.length])]).toEqual([true, [["ferre", 1]]]);
});

test.each([
  [{ paper: "ferer" }, /did you mean `ferre`/],
  [{ paper: 3 }, /there is no paper `3`/],
  [{ paper: "ferre", table: "table-1" }, /use one of figure-1-left, figure-1-right/],
  [{ seed: -1 }, /seed cannot be `-1`/],
  [{ full: "yes" }, /give true or false/],
  [{ papers: "ferre" }, /did you mean `paper`/],
  [{ tol: 0.1 }, /unknown option `tol`/],
  ["ferre", /give an object/],
])("%j is refused with its cure", async (options, message) => {
  const error = await reproduce(options).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(InputError);
  expect(error.message).toMatch(message);
});
