import { streamKey } from "@girsanov/rng";
import type { Fault, Law, LawCompanion, LawOptions, SampleCompanion, Simulator, Sliced } from "@girsanov/sde";
import type { Job } from "../contract/job.js";
import { isProbability } from "../contract/setup.js";
import type { ChunkSummary, Group } from "../contract/sums.js";
import { isComplete, simulatorOf, solverOf, useBackend } from "../setup/simulator.js";
import { systemSamples } from "../setup/weighted.js";
import { EMPTY_GROUP, mergeGroups } from "../statistics/group.js";
import { Largest } from "../statistics/tail.js";
import { type Chunk, chunksOf } from "./cost.js";
import { membersOf } from "./members.js";
import { summarise, type SummaryOptions, tallyOfLogs } from "./summarise.js";

/** Samples are summarised this many at a time, so that memory does not grow with a chunk. */
const BATCH = 4096;
/** Used only within one synchronous call, so chunks can share it. */
const scratch = new Float64Array(BATCH);

/** Each simulator's latest laws, for the next part of the same law's paths. */
const latest = new WeakMap<Simulator, { readonly identity: string; readonly laws: readonly Law[] }>();

function summaryOptionsOf({ setup, coarse }: Job, largest: Largest, buffer = scratch): SummaryOptions {
  return { members: membersOf(setup, coarse), isProbability: isProbability(setup), largest, buffer };
}

/** A law, and one companion for each further member of a sample. */
function lawOptionsOf({ setup, seed, stream, laws, coarse }: Job, number: number): [LawOptions, LawCompanion[]] {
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

function* lawsOf(simulator: Simulator, job: Job, number: number): Sliced<readonly Law[]> {
  if (!job.laws) return [];
  const options = lawOptionsOf(job, number);
  const [identity, known] = [JSON.stringify(options), latest.get(simulator)];
  if (known?.identity === identity) return known.laws;
  const laws = yield* simulator.laws(...options);
  latest.set(simulator, { identity, laws });
  return laws;
}

/** Repeats a simulation that diverged, and watches it. */
function* faultIn(simulate: (onFault: (fault: Fault) => void) => Sliced<unknown>): Sliced<Fault | undefined> {
  let found: Fault | undefined;
  const watched = simulate((fault) => (found ??= fault));
  try {
    while (!found && !watched.next().done) yield;
  } finally {
    watched.return(undefined);
  }
  return found;
}

/** What a chunk gathers over its laws. */
interface Gathered {
  readonly largest: Largest;
  fault?: Fault;
}

/** The chunk's samples in one law. */
function* pathsOf(job: Job, chunk: Chunk, number: number, gathered: Gathered): Sliced<Group> {
  const { steps } = job;
  const summaryOptions = summaryOptionsOf(job, gathered.largest);
  const simulator = simulatorOf(job.setup);
  const [law, ...coarseLaws] = yield* lawsOf(simulator, job, number);
  const companions: SampleCompanion[] = [];
  for (const [k, { ratio, nodes }] of summaryOptions.members.slice(1).entries()) {
    const coarseLaw = nodes ? yield* solverOf(job.setup).law(steps / ratio, nodes) : coarseLaws[k];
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
    group = mergeGroups(group, summarise(yield* simulator.samples(options, companions), summaryOptions));
    if (group.diverged === 0 || gathered.fault) continue;
    const counted = <T>(members: readonly T[]): T[] =>
      members.filter((_, k) => summaryOptions.members[k + 1].value !== 0);
    const [lawOptions, lawCompanions] = job.laws ? lawOptionsOf(job, number) : [];
    gathered.fault = yield* faultIn((onFault) =>
      lawOptions && [law, ...counted(coarseLaws)].some(({ diverged }) => diverged > 0)
        ? simulator.laws({ ...lawOptions, onFault }, counted(lawCompanions!))
        : simulator.samples({ ...options, onFault }, counted(companions)),
    );
  }
  return group;
}

/** The particles of one weighted system. */
function* particlesOf(job: Job, number: number, gathered: Gathered, largestWeights: Largest): Sliced<Group> {
  const { setup } = job;
  const shares = ("problem" in setup && setup.control?.components.map(({ share }) => share)) || [];
  const [options, companions] = lawOptionsOf(job, number);
  const samples = yield* systemSamples(simulatorOf(setup), shares, options, companions);
  const group = summarise(samples, summaryOptionsOf(job, gathered.largest, new Float64Array(job.samples)));
  if (group.diverged > 0)
    gathered.fault ??= yield* faultIn((onFault) =>
      systemSamples(simulatorOf(setup), shares, { ...options, onFault }, companions),
    );
  largestWeights.add(samples.logWeight);
  return { ...group, weights: tallyOfLogs(samples.logWeight) };
}

/** Simulates one chunk of a job. The result depends on nothing else. */
export function* runChunk(job: Job, index: number): Sliced<ChunkSummary> {
  useBackend(job.setup, job.backend);
  const chunk = chunksOf(job).at(index);
  const groups: Group[] = [];
  const gathered: Gathered = { largest: new Largest() };
  const largestWeights = isComplete(job.setup) ? new Largest() : undefined;
  for (let number = chunk.firstLaw; number < chunk.firstLaw + chunk.laws; number++) {
    groups.push(
      yield* largestWeights
        ? particlesOf(job, number, gathered, largestWeights)
        : pathsOf(job, chunk, number, gathered),
    );
  }
  const { largest, fault } = gathered;
  return { groups, largest: largest.list(), largestWeights: largestWeights?.list() ?? [], ...(fault && { fault }) };
}
