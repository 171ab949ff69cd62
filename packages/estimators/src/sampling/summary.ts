import { portableExp } from "@girsanov/rng";
import type { Samples } from "@girsanov/sde";
import { EMPTY_TALLY, merge, type Tally, tallyOf } from "../statistics/tally.js";

/** Weighted samples of one law, or of a problem that has none. */
export interface Group {
  readonly values: Tally;
  /** Of the values' sizes. */
  readonly sizes: Tally;
  /** Of each value less the mean of its coarse companions. */
  readonly differences: Tally;
  /** Of G²·weight, whose mean is the second moment that plain sampling would have. */
  readonly plainSquares: Tally;
  /** The samples that are not zero. */
  readonly hits: number;
  /** Samples that turned NaN or infinite. They stand as zeros in the tallies, which then mean nothing. */
  readonly diverged: number;
  readonly coarseDiverged: number;
}

/** What one chunk returns: small, plain and mergeable. */
export interface ChunkSummary {
  readonly groups: readonly Group[];
  /** The logs of the largest sizes. */
  readonly largest: readonly number[];
}

export const EMPTY_GROUP: Group = {
  values: EMPTY_TALLY,
  sizes: EMPTY_TALLY,
  differences: EMPTY_TALLY,
  plainSquares: EMPTY_TALLY,
  hits: 0,
  diverged: 0,
  coarseDiverged: 0,
};

export function mergeGroups(a: Group, b: Group): Group {
  return {
    values: merge(a.values, b.values),
    sizes: merge(a.sizes, b.sizes),
    differences: merge(a.differences, b.differences),
    plainSquares: merge(a.plainSquares, b.plainSquares),
    hits: a.hits + b.hits,
    diverged: a.diverged + b.diverged,
    coarseDiverged: a.coarseDiverged + b.coarseDiverged,
  };
}

interface Weighted {
  readonly logs: Float64Array;
  readonly largest: number;
  readonly diverged: number;
  readonly hits: number;
}

/** log(|G|^power·weight), with −Infinity for the samples that diverged. */
function weigh(log: Float64Array, logWeight: Float64Array, power = 1): Weighted {
  const logs = new Float64Array(log.length);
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

/** A batch's group, and the logs of its values' sizes. */
export function summarise({ log, sign, logWeight, companions }: Samples): [Group, Float64Array] {
  const fresh = (): Float64Array => new Float64Array(log.length);
  const fine = weigh(log, logWeight);
  const scale = scaleOf([fine]);
  const values = addScaled(fresh(), fine, scale, 1, sign);
  const squares = weigh(log, logWeight, 2);
  const squareScale = scaleOf([squares]);

  const coarse = companions.map((companion) => weigh(companion.log, logWeight));
  let differences = EMPTY_TALLY;
  if (coarse.length > 0) {
    const common = scaleOf([fine, ...coarse]);
    const gaps = addScaled(fresh(), fine, common, 1, sign);
    coarse.forEach((each, k) => addScaled(gaps, each, common, -1 / coarse.length, companions[k].sign));
    differences = tallyOf(gaps, common);
  }
  const group = {
    values: tallyOf(values, scale),
    sizes: tallyOf(values.map(Math.abs), scale),
    differences,
    plainSquares: tallyOf(addScaled(fresh(), squares, squareScale), squareScale),
    hits: fine.hits,
    diverged: fine.diverged,
    coarseDiverged: coarse.reduce((sum, each) => sum + each.diverged, 0),
  };
  return [group, fine.logs];
}
