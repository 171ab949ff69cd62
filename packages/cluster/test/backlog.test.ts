import { expect, test } from "vitest";
import { Backlog } from "../src/submit/backlog.js";

function filled(job, chunks) {
  const backlog = new Backlog();
  for (let index = 0; index < chunks; index++) backlog.add({ job, index });
  return backlog;
}

function drain(backlog, threads) {
  const batches = [];
  while (backlog.size > 0) batches.push(backlog.take(threads).map(({ index }) => index));
  return batches;
}

test("batches are consecutive, last a quarter of a second, and shrink at the end", () => {
  const job = {};
  const backlog = filled(job, 300);
  backlog.time(job, 2560, 10);
  const batches = drain(backlog, 2);
  expect(batches.flat()).toEqual([...Array(300).keys()]);
  expect(batches.map(({ length }) => length)).toEqual([64, 64, 64, 54, 27, 13, 7, 3, 3, 1]);
});

test("a new job's few chunks, which may be long, go to different threads", () => {
  const backlog = filled({}, 3);
  backlog.time({}, 10_000, 1);
  expect(drain(backlog, 4)).toEqual([[0], [1], [2]]);
});

test("chunks that come back go first, in a batch of their own", () => {
  const job = {};
  const backlog = filled(job, 8);
  backlog.time(job, 2560, 10);
  backlog.putBack(backlog.take(2).slice(1, 3));
  expect(drain(backlog, 1)).toEqual([
    [1, 2],
    [4, 5, 6, 7],
  ]);
});
