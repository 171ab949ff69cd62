import { streamKey } from "@girsanov/rng";
import type { Fault, LawCompanion, LawOptions, Sliced } from "@girsanov/sde";
import type { Job } from "../contract/job.js";
import { isProbability } from "../contract/setup.js";
import type { Largest } from "../statistics/tail.js";
import { membersOf } from "./members.js";
import type { ReadingTallies } from "./readings.js";
import type { SummaryOptions } from "./summarise.js";

/** The laws and the samples of one chunk. */
export interface Chunk {
  readonly firstLaw: number;
  readonly laws: number;
  readonly firstSample: number;
  readonly samples: number;
}

/** What a chunk gathers over its laws. */
export interface Gathered {
  readonly largest: Largest;
  largestWeights?: Largest;
  fault?: Fault;
  readonly tallies?: Pick<ReadingTallies, "add">;
}

export function summaryOptionsOf({ setup, coarse }: Job, largest: Largest, buffer: Float64Array): SummaryOptions {
  return { members: membersOf(setup, coarse), isProbability: isProbability(setup), largest, buffer };
}

/** A law, and one companion for each further member of a sample. */
export function lawOptionsOf({ setup, seed, stream, laws, coarse }: Job, number: number): [LawOptions, LawCompanion[]] {
  const { particles, steps } = laws!;
  const companions = membersOf(setup, coarse)
    .slice(1)
    .map(({ ratio, half }) => ({
      firstParticle: ((half ?? 0) * particles) / 2,
      particles: half === undefined ? particles : particles / 2,
      steps: steps / ratio,
    }));
  return [{ key: streamKey(BigInt(seed), stream + 1, number), particles, steps }, companions];
}

/** Repeats a simulation that diverged, and watches it. */
export function* faultIn(simulate: (onFault: (fault: Fault) => void) => Sliced<unknown>): Sliced<Fault | undefined> {
  let found: Fault | undefined;
  const watched = simulate((fault) => (found ??= fault));
  try {
    while (!found && !watched.next().done) yield;
  } finally {
    watched.return(undefined);
  }
  return found;
}
