import { isObject } from "../contract/checks.js";
import type { Cost, MeanSampler } from "../contract/sampler.js";
import type { ChunkSummary, Group } from "../contract/sums.js";
import { EMPTY_GROUP } from "../statistics/group.js";
import { Largest } from "../statistics/tail.js";
import { addChunk, EMPTY_TOTALS } from "../statistics/totals.js";
import type { Gathered } from "./chunk.js";
import { chunksOf } from "./chunks.js";
import { costOf, operationsOf, totalOf, type UnitCost, workOf } from "./cost.js";
import { sampleKindOf } from "./kinds.js";
import { ReadingTallies } from "./readings.js";

const EMPTY_SUMMARY: ChunkSummary = { groups: [], largest: [], largestWeights: [] };

/** Whether the value has the model's fields, with a number for each number and a list for each list. */
function isShapedLike(model: unknown, value: unknown): boolean {
  if (Array.isArray(model)) return Array.isArray(value);
  if (!isObject(model)) return typeof value === typeof model;
  return isObject(value) && Object.keys(model).every((key) => isShapedLike(model[key], value[key]));
}

/** Samples with their likelihood ratios, on one grid or coupled to a coarser one. */
export const importanceSampler: MeanSampler = {
  name: "importance",
  cost: (job) => ({ work: totalOf(workOf(job.setup, job), job), operations: costOf(job.setup, job) }),

  chunks(job) {
    const { count, at } = chunksOf(job);
    const [work, operations] = [workOf(job.setup, job), operationsOf(job.setup, job)];
    const cost = (index: number): Cost => {
      const { laws, samples, firstSample } = at(index);
      // A law is counted with the first part of its paths.
      const spent = ({ law, sample }: UnitCost): number => laws * (samples * sample + (firstSample === 0 ? law : 0));
      return { work: spent(work), operations: spent(operations) };
    };
    return { count, cost };
  },

  identity(job) {
    const { laws, coarse } = job;
    const first = chunksOf(job).at(0);
    return [laws?.count, laws?.particles, laws?.steps, coarse?.ratio, coarse?.halves, first.laws, first.samples];
  },

  *chunk(job, index) {
    const chunk = chunksOf(job).at(index);
    const groups: Group[] = [];
    const tallies = job.setup.watched === undefined ? undefined : new ReadingTallies(job);
    const gathered: Gathered = { largest: new Largest(), tallies };
    for (let law = chunk.firstLaw; law < chunk.firstLaw + chunk.laws; law++)
      groups.push(yield* sampleKindOf(job.setup).sample(job, chunk, law, gathered));
    const { largest, largestWeights, fault } = gathered;
    return {
      groups,
      largest: largest.list(),
      largestWeights: largestWeights?.list() ?? [],
      ...(fault && { fault }),
      ...(tallies && { readings: tallies.readings }),
    };
  },

  isSummary(job, index, reply) {
    if (!isShapedLike(EMPTY_SUMMARY, reply)) return false;
    const [{ laws, samples }, { groups, readings }] = [chunksOf(job).at(index), reply as ChunkSummary];
    return (
      groups.length === laws &&
      (job.setup.watched === undefined || Array.isArray(readings?.each)) &&
      groups.every((group) => isShapedLike(EMPTY_GROUP, group) && group.values.count === samples)
    );
  },

  empty: EMPTY_TOTALS,
  merge: addChunk,
};
