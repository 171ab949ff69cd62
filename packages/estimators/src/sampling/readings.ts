import { portableExp } from "@girsanov/rng";
import type { Observations, Samples } from "@girsanov/sde";
import type { Job } from "../contract/job.js";
import type { Readings, ReadingSums } from "../contract/sums.js";
import { BATCHES, mergeReadings, READING_TAIL } from "../statistics/readings.js";
import { Largest } from "../statistics/tail.js";
import { membersOf } from "./members.js";

type Member = Pick<Observations, "log" | "sign"> & { readonly weight: number };

/** Units are powers of e to this, so that readings of about one size share their exponentials. */
const SCALE_STEP = 64;

/** One batch's likelihood ratios. */
class Weigher {
  private readonly ratios = new Map<number, Float64Array>();

  constructor(private readonly logWeight: Float64Array) {}

  /** Writes each sample's value, the weighted sum over its members, and gives the log of their unit. */
  weigh(values: Float64Array, members: readonly Member[]): number {
    const { logWeight } = this;
    let largest = -Infinity;
    for (const { log } of members)
      for (let i = 0; i < log.length; i++)
        if (log[i] + logWeight[i] > largest && log[i] < Infinity) largest = log[i] + logWeight[i];
    const scale = Number.isFinite(largest) ? SCALE_STEP * Math.round(largest / SCALE_STEP) : 0;
    if (!this.ratios.has(scale))
      this.ratios.set(
        scale,
        logWeight.map((log) => portableExp(log - scale)),
      );
    const ratios = this.ratios.get(scale)!;
    values.fill(0);
    for (const { log, sign, weight } of members)
      for (let i = 0; i < log.length; i++)
        if (log[i] !== -Infinity)
          values[i] += weight * sign[i] * (log[i] === 0 ? ratios[i] : portableExp(log[i] + logWeight[i] - scale));
    return scale;
  }
}

/** It leaves the values' sizes in their place. */
function sumsOf(values: Float64Array, scale: number, batches: Uint8Array): ReadingSums {
  const sums = new Float64Array(BATCHES);
  let size = 0;
  let square = 0;
  let diverged = 0;
  for (let i = 0; i < values.length; i++) {
    const value = Number.isFinite(values[i]) ? values[i] : (diverged++, 0);
    sums[batches[i]] += value;
    size += values[i] = Math.abs(value);
    square += value * value;
  }
  return { scale, sums: [...sums], size, square, diverged, largest: [] };
}

/** Adds up one chunk's observables in batches. */
export class ReadingTallies {
  private total: Readings | undefined;
  private readonly tails: readonly Largest[];
  private readonly weights: readonly number[];
  /** The paths of one law are not independent, so they share a batch, unless that law is the only one. */
  private readonly isByLaw: boolean;

  constructor({ setup, coarse, laws, first }: Job) {
    this.tails = Array.from({ length: setup.watched! }, () => new Largest(READING_TAIL));
    this.weights = membersOf(setup, coarse).map(({ value }) => value);
    this.isByLaw = laws !== undefined && first + laws.count > 1;
  }

  get readings(): Readings {
    const { counts, each } = this.total!;
    return { counts, each: each.map((sums, k) => ({ ...sums, largest: this.tails[k]?.list() ?? [] })) };
  }

  add(samples: Samples, law: number, firstSample: number): void {
    const { logWeight, companions, further = [] } = samples;
    const weigher = new Weigher(logWeight);
    const batches = new Uint8Array(logWeight.length).map((_, i) => (this.isByLaw ? law : firstSample + i) % BATCHES);
    const [counts, values] = [new Array<number>(BATCHES).fill(0), new Float64Array(logWeight.length)];
    for (const batch of batches) counts[batch]++;
    const each = [samples, ...further].map((_, k): ReadingSums => {
      const members = [samples, ...companions].flatMap((member, m) =>
        this.weights[m] === 0 ? [] : { ...(k === 0 ? member : member.further![k - 1]), weight: this.weights[m] },
      );
      const scale = weigher.weigh(values, members);
      const sums = sumsOf(values, scale, batches);
      this.tails[k]?.addLogsOf(values, scale);
      return sums;
    });
    this.total = mergeReadings(this.total, { counts, each });
  }
}
