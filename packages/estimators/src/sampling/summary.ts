import { portableExp } from "@girsanov/rng";
import type { Samples } from "@girsanov/sde";
import { EMPTY_TALLY, merge, type Tally, tallyOf } from "../statistics/tally.js";
import { mergeProbes, NO_PROBES, type ProbeSums, probeSums } from "./probes.js";

/** Weighted samples of one law, or of a problem that has none. */
export interface Group {
  readonly values: Tally;
  /** Of the values' sizes. */
  readonly sizes: Tally;
  /** Of each value less the mean of its coarse companions. */
  readonly differences: Tally;
  /** Of G²·weight, whose mean is the second moment that plain sampling would have. */
  readonly plainSquares: Tally;
  /** Of the particles' likelihoods, in a complete measure change. */
  readonly weights: Tally;
  /** The samples that are not zero. */
  readonly hits: number;
  /** Samples that turned NaN or infinite. They stand as zeros in the tallies, which then mean nothing. */
  readonly diverged: number;
  readonly coarseDiverged: number;
  readonly probes: ProbeSums;
}

/** What one chunk returns: small, plain and mergeable. */
export interface ChunkSummary {
  readonly groups: readonly Group[];
  /** The logs of the largest sizes. */
  readonly largest: readonly number[];
  /** Those of the largest likelihoods, in a complete measure change. */
  readonly largestWeights: readonly number[];
}

export const EMPTY_GROUP: Group = {
  values: EMPTY_TALLY,
  sizes: EMPTY_TALLY,
  differences: EMPTY_TALLY,
  plainSquares: EMPTY_TALLY,
  weights: EMPTY_TALLY,
  hits: 0,
  diverged: 0,
  coarseDiverged: 0,
  probes: NO_PROBES,
};

export function mergeGroups(a: Group, b: Group): Group {
  return {
    values: merge(a.values, b.values),
    sizes: merge(a.sizes, b.sizes),
    differences: merge(a.differences, b.differences),
    plainSquares: merge(a.plainSquares, b.plainSquares),
    weights: merge(a.weights, b.weights),
    hits: a.hits + b.hits,
    diverged: a.diverged + b.diverged,
    coarseDiverged: a.coarseDiverged + b.coarseDiverged,
    probes: mergeProbes(a.probes, b.probes),
  };
}

interface Weighted {
  readonly logs: Float64Array;
  readonly largest: number;
  readonly diverged: number;
  readonly hits: number;
}

/** log(|G|^power·weight), with −Infinity for the samples that diverged. By default it overwrites `log`. */
function weigh(log: Float64Array, logWeight: Float64Array, power = 1, logs = log): Weighted {
  let [largest, diverged, hits] = [-Infinity, 0, 0];
  for (let i = 0; i < logs.length; i++) {
    const value = power * log[i] + logWeight[i];
    const finite = value < Infinity;
    logs[i] = finite ? value : -Infinity;
    if (!finite) diverged++;
    else if (value > -Infinity) hits++;
    if (logs[i] > largest) largest = logs[i];
  }
  return { logs, largest, diverged, hits };
}

function scaleOf(weighted: readonly Weighted[]): number {
  const largest = Math.max(...weighted.map((each) => each.largest));
  return largest === -Infinity ? 0 : largest;
}

/** Adds factor·sign·exp(log − scale) to each element of `out`. */
function addScaled(
  out: Float64Array,
  { logs }: Weighted,
  scale: number,
  factor = 1,
  sign?: Float64Array,
): Float64Array {
  for (let i = 0; i < out.length; i++)
    if (logs[i] > -Infinity) out[i] += (sign ? factor * sign[i] : factor) * portableExp(logs[i] - scale);
  return out;
}

export function tallyOfLogs(logs: Float64Array): Tally {
  const weighted = weigh(new Float64Array(logs.length), logs);
  return tallyOf(addScaled(new Float64Array(logs.length), weighted, scaleOf([weighted])), scaleOf([weighted]));
}

/** A batch's group, and the logs of its values' sizes. It overwrites the batch, and `buffer`, which is no shorter. */
export function summarise(samples: Samples, buffer: Float64Array): [Group, Float64Array] {
  const { log, sign, logWeight, companions } = samples;
  const probes = companions.length > 0 ? probeSums(samples, companions[0]) : NO_PROBES;
  const scratch = buffer.subarray(0, log.length);
  const squareScale = scaleOf([weigh(log, logWeight, 2, scratch)]);
  for (let i = 0; i < scratch.length; i++) scratch[i] = portableExp(scratch[i] - squareScale);
  const plainSquares = tallyOf(scratch, squareScale);

  const fine = weigh(log, logWeight);
  const scale = scaleOf([fine]);
  const values = tallyOf(addScaled(scratch.fill(0), fine, scale, 1, sign), scale);
  for (let i = 0; i < scratch.length; i++) scratch[i] = Math.abs(scratch[i]);
  const sizes = tallyOf(scratch, scale);

  const coarse = companions.map((companion) => weigh(companion.log, logWeight));
  let differences = EMPTY_TALLY;
  if (coarse.length > 0) {
    const common = scaleOf([fine, ...coarse]);
    addScaled(scratch.fill(0), fine, common, 1, sign);
    coarse.forEach((each, k) => addScaled(scratch, each, common, -1 / coarse.length, companions[k].sign));
    differences = tallyOf(scratch, common);
  }
  const coarseDiverged = coarse.reduce((sum, each) => sum + each.diverged, 0);
  return [
    {
      values,
      sizes,
      differences,
      plainSquares,
      weights: EMPTY_TALLY,
      hits: fine.hits,
      diverged: fine.diverged,
      coarseDiverged,
      probes,
    },
    fine.logs,
  ];
}
