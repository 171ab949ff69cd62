import { streamKey } from "@girsanov/rng";
import type { Law, Simulator, Sliced } from "@girsanov/sde";
import { Largest } from "../statistics/tail.js";
import { chunksOf, type Job, simulatorOf } from "./job.js";
import { type ChunkSummary, EMPTY_GROUP, type Group, mergeGroups, summarise } from "./summary.js";

/** Samples are summarised this many at a time, so that memory does not grow with a chunk. */
const BATCH = 4096;
/** Used only within one synchronous call, so chunks can share it. */
const scratch = new Float64Array(BATCH);

/** Each simulator's latest laws, for the next part of the same law's paths. */
const latest = new WeakMap<Simulator, { readonly identity: string; readonly laws: readonly Law[] }>();

/** The law, then those of its coarse companions: one, or the two half-systems of Ben Rached et al.'s Algorithm 4. */
function* lawsOf(simulator: Simulator, { seed, stream, laws, coarse }: Job, number: number): Sliced<readonly Law[]> {
  if (!laws) return [];
  const { particles, steps } = laws;
  const identity = JSON.stringify([seed, stream, number, particles, steps, coarse]);
  const known = latest.get(simulator);
  if (known?.identity === identity) return known.laws;
  const parts = coarse ? (coarse.halves ? [0, 1] : [0]) : [];
  const companions = parts.map((part) => ({
    firstParticle: (part * particles) / 2,
    particles: particles / parts.length,
    steps: steps / coarse!.ratio,
  }));
  const made = yield* simulator.laws(
    { key: streamKey(BigInt(seed), stream + 1, number), particles, steps },
    companions,
  );
  latest.set(simulator, { identity, laws: made });
  return made;
}

/** Simulates one chunk of a job. The result depends on nothing else. */
export function* runChunk(job: Job, index: number): Sliced<ChunkSummary> {
  const simulator = simulatorOf(job.setup);
  const chunk = chunksOf(job).at(index);
  const { steps, coarse } = job;
  const groups: Group[] = [];
  const largest = new Largest();
  for (let number = chunk.firstLaw; number < chunk.firstLaw + chunk.laws; number++) {
    const [law, ...coarseLaws] = yield* lawsOf(simulator, job, number);
    const companions = coarse
      ? (job.laws ? coarseLaws : [undefined]).map((law) => ({ steps: steps / coarse.ratio, law }))
      : [];
    const key = streamKey(BigInt(job.seed), job.stream, number);
    let group = EMPTY_GROUP;
    for (let done = 0; done < chunk.samples; done += BATCH) {
      const options = {
        key,
        steps,
        law,
        firstSample: chunk.firstSample + done,
        samples: Math.min(BATCH, chunk.samples - done),
      };
      const [batch, logs] = summarise(yield* simulator.samples(options, companions), scratch);
      group = mergeGroups(group, batch);
      largest.add(logs);
    }
    groups.push(group);
  }
  return { groups, largest: largest.list() };
}
