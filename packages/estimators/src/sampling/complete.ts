import type { Sliced } from "@girsanov/sde";
import type { PathSimulator } from "@girsanov/sde/internal";
import type { Job } from "../contract/job.js";
import type { Group } from "../contract/sums.js";
import { simulatorOf } from "../setup/simulator.js";
import { systemSamples } from "../setup/weighted.js";
import { Largest } from "../statistics/tail.js";
import { type Chunk, faultIn, type Gathered, lawOptionsOf, summaryOptionsOf } from "./chunk.js";
import { summarise, tallyOfLogs } from "./summarise.js";

/** The particles of one controlled and weighted system. */
export function* weightedParticles(job: Job, _: Chunk, number: number, gathered: Gathered): Sliced<Group> {
  const { setup } = job;
  const shares = (setup.problem && setup.control?.components.map(({ share }) => share)) ?? [];
  const simulator = simulatorOf(setup) as PathSimulator;
  const [options, companions] = lawOptionsOf(job, number);
  const samples = yield* systemSamples(simulator, shares, options, companions);
  gathered.tallies?.add(samples, number, 0);
  const group = summarise(samples, summaryOptionsOf(job, gathered.largest, new Float64Array(job.samples)));
  if (group.diverged > 0)
    gathered.fault ??= yield* faultIn((onFault) =>
      systemSamples(simulator, shares, { ...options, onFault }, companions),
    );
  (gathered.largestWeights ??= new Largest()).add(samples.logWeight);
  return { ...group, weights: tallyOfLogs(samples.logWeight) };
}
