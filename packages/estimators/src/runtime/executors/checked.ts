import { isObject } from "../../contract/checks.js";
import type { Executor, Job } from "../../contract/executor.js";
import type { ChunkSummary } from "../../contract/sums.js";
import { type Chunk, chunksOf } from "../../sampling/cost.js";
import { EMPTY_GROUP } from "../../statistics/group.js";
import type { OpenExecutor } from "./executor.js";
import { letEventsThrough } from "./slices.js";

const EMPTY_SUMMARY: ChunkSummary = { groups: [], largest: [], largestWeights: [] };

/** Whether the value has the model's fields, with a number for each number and a list for each list. */
function isShapedLike(model: unknown, value: unknown): boolean {
  if (Array.isArray(model)) return Array.isArray(value);
  if (!isObject(model)) return typeof value === typeof model;
  return isObject(value) && Object.keys(model).every((key) => isShapedLike(model[key], value[key]));
}

function isSummaryOf({ laws, samples }: Chunk, reply: unknown): reply is ChunkSummary {
  if (!isShapedLike(EMPTY_SUMMARY, reply)) return false;
  const { groups } = reply as ChunkSummary;
  return (
    groups.length === laws &&
    groups.every((group) => isShapedLike(EMPTY_GROUP, group) && group.values.count === samples)
  );
}

/** A caller's executor, whose replies are checked before they count as samples. */
export function checked(executor: Executor): OpenExecutor {
  return {
    get capacity() {
      return executor.capacity;
    },
    async execute(job, index, signal) {
      const reply: unknown = await executor.execute(job as unknown as Job, index, signal);
      // One that computes on this thread would otherwise hold off the time limit and Ctrl-C.
      await letEventsThrough();
      if (isSummaryOf(chunksOf(job).at(index), reply)) return reply;
      const given = isObject(reply) ? "an object that is not its summary" : `\`${String(reply)}\``;
      throw new Error(
        `The executor answered chunk ${index} with ${given}. Its \`execute\` must resolve to what \`runChunk(job, index)\` returns, unchanged.`,
      );
    },
  };
}
