import { expect, test } from "vitest";
import { estimate, InputError, runChunk } from "../src/index.js";
import { chunkInSlices } from "../src/library/samplers.js";
import { brownian } from "./problems.js";

const problem = brownian({ probability: "x > 1" });
const options = { samples: 300_000, steps: 32, control: "none", seed: 1, backend: "wasm" };
const using = (execute, capacity = 3) => ({ ...options, executor: { capacity, execute } });
const own = async (job, index) => runChunk(job, index);

test.each([
  ["calls runChunk", own],
  ["clones both ways", async (job, index) => structuredClone(runChunk(structuredClone(job), index))],
  ["is runChunk", runChunk],
])("an executor that %s gives the bits of threads", async (_, execute) => {
  const [result, expected] = [await estimate(problem, using(execute)), await estimate(problem, options)];
  expect(result).toEqual({ ...expected, seconds: result.seconds });
});

test.each([
  ["nothing", async () => undefined],
  ["nothing for a later chunk", async (job, index) => (index === 1 ? null : runChunk(job, index))],
  ["a generator", async (job, index) => chunkInSlices(job, index)],
  ["a text", async (job, index) => JSON.stringify(runChunk(job, index))],
  ["no samples", async (job, index) => ({ ...runChunk(job, index), groups: [] })],
  ["another job's summary", async (job) => runChunk({ ...job, samples: 10 }, 0)],
])("an executor that answers with %s fails the run", async (_, execute) => {
  await expect(estimate(problem, using(execute))).rejects.toThrow(/executor answered chunk \d+ with .*runChunk/);
});

test.each([undefined, 0, -1, 1.5, NaN, Infinity, "2"])("a capacity of %s is refused", async (capacity) => {
  await expect(estimate(problem, { executor: { capacity, execute: own } })).rejects.toThrow(/`capacity` cannot be/);
});

test("a capacity that falls to zero loses no sample", async () => {
  const executor = { capacity: 2, execute: (job, index) => ((executor.capacity = 0), own(job, index)) };
  expect(await estimate(problem, { ...options, executor })).toMatchObject({ status: "completed", samples: 300_000 });
});

test("the time limit stops an executor that never leaves this thread", async () => {
  expect((await estimate(problem, { ...using(own), samples: 1e12, maxTime: 0.2 })).status).toBe("unconverged");
});

test.each([
  (job) => runChunk(job, -1),
  (job) => runChunk(job, 1e9),
  (job) => runChunk(job),
  () => runChunk(undefined, 0),
])("runChunk refuses what it was not given: %#", async (execute) => {
  await expect(estimate(problem, using(execute))).rejects.toThrow(InputError);
});
