import { isObject } from "../contract/checks.js";
import type { Job } from "../contract/job.js";
import type { Cost, MeanSampler } from "../contract/sampler.js";
import type { ChunkSummary, Group, Tally } from "../contract/sums.js";
import { runReplica, walkerSizesOf } from "../ensemble/replica.js";
import { walkerSimulatorOf } from "../ensemble/simulator.js";
import { placeOf, Sum, WINDOWS } from "../ensemble/sums.js";
import { EMPTY_GROUP, mergeGroups } from "../statistics/group.js";
import { logSumOf } from "../statistics/log-sum.js";
import { BATCHES } from "../statistics/readings.js";
import { logMean, merge, single } from "../statistics/tally.js";
import { addChunk, EMPTY_TOTALS } from "../statistics/totals.js";
import { faultIn } from "./chunk.js";

/** Some milliseconds. */
const LEAST_CHUNK_OPERATIONS = 6e7;

const replicaCost = ({ setup, ...level }: Job): Cost =>
  walkerSimulatorOf(setup).cost(walkerSizesOf(setup, level), setup.ensemble!.stride);
const times = ({ work, operations }: Cost, count: number): Cost => ({
  work: work * count,
  operations: operations * count,
});
const chunkSize = (job: Job): number => Math.ceil(LEAST_CHUNK_OPERATIONS / replicaCost(job).operations);
const sizeOf = (job: Job, index: number): number => Math.min(chunkSize(job), job.samples - index * chunkSize(job));

/** The log of all that a replica found. It stands for the replica where the samples' tail and effective size are judged. */
function logSizeOf({ setup }: Job, sums: readonly Tally[] | undefined): number {
  if (!sums) return -Infinity;
  const found = logSumOf(Array.from({ length: WINDOWS }, (_, window) => logMean(sums[placeOf(window, Sum.size)])));
  // All of the answer may lie in the tail.
  return found === -Infinity && setup.ensemble!.tail === "exponential"
    ? logMean(sums[placeOf(WINDOWS - 1, Sum.flux)])
    : found;
}

function groupOf(log: number, hasDiverged: boolean): Group {
  const size = log > -Infinity ? single(1, log) : single(0, 0);
  return { ...EMPTY_GROUP, values: size, sizes: size, hits: size.mean, diverged: Number(hasDiverged) };
}

/** Independent replicas of a weighted ensemble. In a McKean–Vlasov limit each has a law of its own. */
export const ensembleSampler: MeanSampler = {
  name: "ensemble",
  cost: (job) => times(replicaCost(job), job.samples),
  chunks: (job) => ({
    count: Math.ceil(job.samples / chunkSize(job)),
    cost: (index) => times(replicaCost(job), sizeOf(job, index)),
  }),
  identity: (job) => [job.refinement, job.laws?.particles, chunkSize(job)],
  *chunk(job, index) {
    const [first, found] = [job.first + index * chunkSize(job), [] as (Tally[] | undefined)[]];
    for (let k = 0; k < sizeOf(job, index); k++) found.push(yield* runReplica(job, first + k));
    const [replicas, failed] = [found.filter((sums) => sums !== undefined), found.indexOf(undefined)];
    const fault = failed < 0 ? undefined : yield* faultIn((onFault) => runReplica(job, first + failed, { onFault }));
    const logs = found.map((sums) => logSizeOf(job, sums));
    const largest = logs.filter(Number.isFinite).sort((a, b) => b - a);
    return {
      groups: [logs.map((log, k) => groupOf(log, !found[k])).reduce(mergeGroups)],
      largest,
      largestWeights: [],
      replicas,
      ...(fault && { fault }),
    };
  },
  isSummary(job, index, reply) {
    const { groups, replicas, largest } = (isObject(reply) ? reply : {}) as Partial<ChunkSummary>;
    return [groups, replicas, largest].every(Array.isArray) && groups![0]?.values?.count === sizeOf(job, index);
  },
  empty: EMPTY_TOTALS,
  merge(totals, summary, { steps, samples }) {
    const batches = [...(totals.batches ?? [])];
    let count = totals.open.values.count - totals.open.diverged;
    for (const sums of summary.replicas!) {
      const at = count++ % BATCHES;
      batches[at] = batches[at]?.map((sum, k) => merge(sum, sums[k])) ?? sums;
    }
    return { ...addChunk(totals, summary, { steps, samples }), batches };
  },
};
