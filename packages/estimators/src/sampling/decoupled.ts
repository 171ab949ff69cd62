import { streamKey } from "@girsanov/rng";
import type { Law, SampleCompanion, Simulator, Sliced } from "@girsanov/sde";
import type { Job } from "../contract/job.js";
import type { Group } from "../contract/sums.js";
import { simulatorOf, solverOf } from "../setup/simulator.js";
import { EMPTY_GROUP, mergeGroups } from "../statistics/group.js";
import { type Chunk, faultIn, type Gathered, lawOptionsOf, summaryOptionsOf } from "./chunk.js";
import { summarise } from "./summarise.js";

/** Samples are summarised this many at a time, so that memory does not grow with a chunk. */
const BATCH = 4096;
/** Used only within one synchronous call, so chunks can share it. */
const scratch = new Float64Array(BATCH);

/** Each simulator's latest laws, for the next part of the same law's paths. */
const latest = new WeakMap<Simulator, { readonly identity: string; readonly laws: readonly Law[] }>();

function* lawsOf(simulator: Simulator, job: Job, number: number): Sliced<readonly Law[]> {
  if (!job.laws) return [];
  const options = lawOptionsOf(job, number);
  const [identity, known] = [JSON.stringify(options), latest.get(simulator)];
  if (known?.identity === identity) return known.laws;
  const laws = yield* simulator.laws(...options);
  latest.set(simulator, { identity, laws });
  return laws;
}

/** The chunk's samples in one law. `draw` simulates them. */
export function* decoupledPaths(
  job: Job,
  chunk: Chunk,
  number: number,
  gathered: Gathered,
  draw: Simulator["samples"] = (...args) => simulatorOf(job.setup).samples(...args),
): Sliced<Group> {
  const { steps } = job;
  const summaryOptions = summaryOptionsOf(job, gathered.largest, scratch);
  const simulator = simulatorOf(job.setup);
  const [law, ...coarseLaws] = yield* lawsOf(simulator, job, number);
  const companions: SampleCompanion[] = [];
  for (const [k, { ratio, nodes }] of summaryOptions.members.slice(1).entries()) {
    const coarseLaw = nodes ? yield* solverOf(job.setup)!.law(steps / ratio, nodes) : coarseLaws[k];
    companions.push({ steps: steps / ratio, law: coarseLaw });
  }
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
    const samples = yield* draw(options, companions);
    gathered.tallies?.add(samples, number, options.firstSample);
    group = mergeGroups(group, summarise(samples, summaryOptions));
    if (group.diverged === 0 || gathered.fault) continue;
    const counted = <T>(members: readonly T[]): T[] =>
      members.filter((_, k) => summaryOptions.members[k + 1].value !== 0);
    const [lawOptions, lawCompanions] = job.laws ? lawOptionsOf(job, number) : [];
    gathered.fault = yield* faultIn((onFault) =>
      lawOptions && [law, ...counted(coarseLaws)].some(({ diverged }) => diverged > 0)
        ? simulator.laws({ ...lawOptions, onFault }, counted(lawCompanions!))
        : draw({ ...options, onFault }, counted(companions)),
    );
  }
  return group;
}
