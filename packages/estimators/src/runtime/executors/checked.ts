import { isObject } from "../../contract/checks.js";
import type { Executor, Job } from "../../contract/executor.js";
import type { OpenExecutor } from "./executor.js";
import { letEventsThrough } from "./slices.js";

/** A caller's executor, whose replies are checked before they count as samples. */
export function checked(executor: Executor): OpenExecutor {
  return {
    get capacity() {
      return executor.capacity;
    },
    async execute(job, index, signal, sampler) {
      const reply: unknown = await executor.execute(job as unknown as Job, index, signal);
      // One that computes on this thread would otherwise hold off the time limit and Ctrl-C.
      await letEventsThrough();
      if (sampler.isSummary(job, index, reply)) return reply;
      const given = isObject(reply) ? "an object that is not its summary" : `\`${String(reply)}\``;
      throw new Error(
        `The executor answered chunk ${index} with ${given}. Its \`execute\` must resolve to what \`runChunk(job, index)\` returns, unchanged.`,
      );
    },
  };
}
