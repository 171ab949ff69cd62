import { portableExp } from "@girsanov/rng";
import type { Observations, Samples } from "@girsanov/sde";
import type { Group, Tally } from "../contract/sums.js";
import { NO_PROBES, probeSums } from "../statistics/probes.js";
import type { Largest } from "../statistics/tail.js";
import { EMPTY_TALLY, tallyOf } from "../statistics/tally.js";
import type { CoupledPath } from "./members.js";

/** One member's weighted observable, in units of exp(`scale`). It is NaN where the member diverged. */
interface Scaled {
  readonly values: Float64Array;
  readonly scale: number;
  readonly hits: number;
}

/** sign·|G|^power·weight. By default it overwrites `log`. */
function weigh({ log, sign }: Observations, logWeight: Float64Array, power = 1, values = log): Scaled {
  let [largest, hits] = [-Infinity, 0];
  for (let i = 0; i < values.length; i++) {
    const value = power * log[i] + logWeight[i];
    values[i] = value < Infinity ? value : NaN;
    if (values[i] > -Infinity) hits++;
    if (values[i] > largest) largest = values[i];
  }
  for (let i = 0; i < values.length; i++)
    values[i] = values[i] === -Infinity ? 0 : (power === 1 ? sign[i] : 1) * portableExp(values[i] - largest);
  return { values, scale: largest, hits };
}

/** Writes Σ weights[k]·parts[k] to `out`, with 0 for the samples that diverged, and counts those. */
function combine(out: Float64Array, parts: Scaled[], weights: number[]): { scale: number; diverged: number } {
  const largest = Math.max(...parts.map((part, k) => (weights[k] === 0 ? -Infinity : part.scale)));
  const scale = largest === -Infinity ? 0 : largest;
  out.fill(0);
  parts.forEach((part, k) => {
    if (weights[k] === 0) return;
    const factor = weights[k] * portableExp(part.scale - scale);
    for (let i = 0; i < out.length; i++) out[i] += factor * part.values[i];
  });
  let diverged = 0;
  for (let i = 0; i < out.length; i++) {
    if (!Number.isNaN(out[i])) continue;
    out[i] = 0;
    diverged++;
  }
  return { scale, diverged };
}

/** `out` may be the part's own values. */
function tallyOfPart({ values, scale }: Scaled, out: Float64Array): Tally {
  for (let i = 0; i < out.length; i++) out[i] = values[i] || 0;
  return tallyOf(out, scale === -Infinity ? 0 : scale);
}

export function tallyOfLogs(logs: Float64Array): Tally {
  const zeros = new Float64Array(logs.length);
  return tallyOfPart(weigh({ log: zeros, sign: zeros }, logs, 0), zeros);
}

export interface SummaryOptions {
  readonly members: readonly CoupledPath[];
  readonly isProbability: boolean;
  /** Gets the values' sizes. */
  readonly largest: Largest;
  /** No shorter than the batch. */
  readonly buffer: Float64Array;
}

/** A batch's group. It overwrites the batch. */
export function summarise(samples: Samples, { members, isProbability, largest, buffer }: SummaryOptions): Group {
  const { logWeight, companions } = samples;
  const scratch = buffer.subarray(0, logWeight.length);
  const [inValue, inDifference] = [members.map(({ value }) => value), members.map(({ difference }) => difference)];
  const coupled = inDifference.some((weight) => weight !== 0);
  const compared = inDifference.indexOf(Math.min(...inDifference));
  const probes = coupled ? probeSums(samples, companions[Math.max(compared - 1, 0)]) : NO_PROBES;
  // An indicator is its own square, smoothed or not.
  const squares = isProbability ? undefined : tallyOfPart(weigh(samples, logWeight, 2, scratch), scratch);
  const parts = [samples, ...companions].map((member) => weigh(member, logWeight));
  const plainSquares = squares ?? tallyOfPart(parts[0], scratch);

  const { scale, diverged } = combine(scratch, parts, inValue);
  const values = tallyOf(scratch, scale);
  let nonZero = 0;
  for (let i = 0; i < scratch.length; i++) if ((scratch[i] = Math.abs(scratch[i])) > 0) nonZero++;
  const sizes = tallyOf(scratch, scale);
  largest.addLogsOf(scratch, scale);

  const coarse = coupled ? combine(scratch, parts, inDifference) : undefined;
  return {
    values,
    sizes,
    differences: coarse ? tallyOf(scratch, coarse.scale) : EMPTY_TALLY,
    ...(coarse && { distances: tallyOf(scratch.map(Math.abs), coarse.scale) }),
    plainSquares,
    weights: EMPTY_TALLY,
    // A lone path's hit counts even where it is too small beside the others to be a double.
    hits: inValue.some((weight) => weight < 0) ? nonZero : parts[0].hits,
    diverged,
    coarseDiverged: coarse?.diverged ?? 0,
    probes,
  };
}
