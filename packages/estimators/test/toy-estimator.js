// A method from outside the package: plain paths on a fixed grid, in chunks of its own.
import { streamKey } from "@girsanov/rng";
import { addChunk, EMPTY_TOTALS, Largest, questionOf, simulatorOf, SingleRounds, summarise } from "../dist/internal.js";

const [STEPS, CHUNK] = [8, 100];
const sizeOf = (job, index) => Math.min(CHUNK, job.samples - index * CHUNK);
// It claims to be dear, so that a short run starts threads.
const costOf = (samples) => ({ work: samples * STEPS, operations: samples * 1e7 });

export const sampler = {
  name: "toy",
  module: import.meta.url,
  cost: ({ samples }) => costOf(samples),
  chunks: (job) => ({ count: Math.ceil(job.samples / CHUNK), cost: (index) => costOf(sizeOf(job, index)) }),
  identity: () => [CHUNK],
  *chunk(job, index) {
    const [key, samples] = [streamKey(BigInt(job.seed), job.stream), sizeOf(job, index)];
    const firstSample = job.first + index * CHUNK;
    const drawn = yield* simulatorOf(job.setup).samples({ key, steps: job.steps, firstSample, samples });
    const [members, largest] = [[{ ratio: 1, value: 1, difference: 0 }], new Largest()];
    const group = summarise(drawn, { members, isProbability: true, largest, buffer: new Float64Array(samples) });
    return { groups: [group], largest: largest.list(), largestWeights: [] };
  },
  isSummary: (job, index, reply) => reply.groups[0].values.count === sizeOf(job, index),
  empty: EMPTY_TOTALS,
  merge: addChunk,
};

export const toy = {
  name: "toy",
  sampler,
  pose: (setup, options) => questionOf(setup, { ...options, steps: STEPS }),
  plan: async ({ setup }) => ({
    method: "toy",
    setup,
    sizes: { steps: STEPS, samples: 2000 },
    bias: { step: null, law: null },
    stopped: false,
    choices: [],
    warnings: [],
  }),
  rounds: (plan, sizes) => new SingleRounds(plan, sizes),
};
