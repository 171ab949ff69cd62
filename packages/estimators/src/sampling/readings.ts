import { portableExp } from "@girsanov/rng";
import type { Observations, Samples } from "@girsanov/sde";
import type { Job } from "../contract/job.js";
import type { Readings, ReadingSums } from "../contract/sums.js";
import { BATCHES, mergeReadings, READING_TAIL } from "../statistics/readings.js";
import { Largest } from "../statistics/tail.js";
import { membersOf } from "./members.js";

type Member = Pick<Observations, "log" | "sign"> & { readonly weight: number };

/** Writes each sample's value, the weighted sum over its members, and gives the log of their unit. */
function weigh(values: Float64Array, members: readonly Member[], logWeight: Float64Array): number {
  let scale = -Infinity;
  for (const { log } of members)
    for (let i = 0; i < log.length; i++)
      if (log[i] + logWeight[i] > scale && log[i] < Infinity) scale = log[i] + logWeight[i];
  values.fill(0);
  for (const { log, sign, weight } of members)
    for (let i = 0; i < log.length; i++)
      if (log[i] !== -Infinity) values[i] += weight * sign[i] * portableExp(log[i] + logWeight[i] - scale);
  return scale === -Infinity ? 0 : scale;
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
    const batches = Uint8Array.from(logWeight, (_, i) => (this.isByLaw ? law : firstSample + i) % BATCHES);
    const [counts, values] = [new Array<number>(BATCHES).fill(0), new Float64Array(logWeight.length)];
    for (const batch of batches) counts[batch]++;
    const each = [samples, ...further].map((_, k): ReadingSums => {
      const members = [samples, ...companions].flatMap((member, m) =>
        this.weights[m] === 0 ? [] : { ...(k === 0 ? member : member.further![k - 1]), weight: this.weights[m] },
      );
      const [scale, sums] = [weigh(values, members, logWeight), new Array<number>(BATCHES).fill(0)];
      let [size, square, diverged] = [0, 0, 0];
      for (let i = 0; i < values.length; i++) {
        if (!Number.isFinite(values[i])) [values[i], diverged] = [0, diverged + 1];
        sums[batches[i]] += values[i];
        size += values[i] = Math.abs(values[i]);
        square += values[i] * values[i];
      }
      this.tails[k]?.addLogsOf(values, scale);
      return { scale, sums, size, square, diverged, largest: [] };
    });
    this.total = mergeReadings(this.total, { counts, each });
  }
}
