import { type Expr, variable } from "@girsanov/model/formula";
import { streamKey } from "@girsanov/rng";
import type { Law, Sliced } from "@girsanov/sde";
import { compilePaths, innovation, type Paths, type PathSimulator } from "@girsanov/sde/internal";
import type { Job } from "../contract/job.js";
import { schemeOptionsOf, type Setup, type Training } from "../contract/setup.js";

/** Of a block, since each sample keeps a sum for every unknown. */
const MOST_BLOCK_SAMPLES = 256;

export type TrainingSetup = Extract<Setup, { readonly model?: undefined }> & { readonly training: Training };
export type TrainingJob = Job & { readonly setup: TrainingSetup };

/** By the list of sources, which a round's survey and its lesson share. */
const simulators = new WeakMap<readonly Expr[], PathSimulator>();
const laws = new WeakMap<PathSimulator, Law>();

/** Its outputs are the sources, the scores, and each noise's innovation. */
export function traineeOf(setup: TrainingSetup): PathSimulator {
  const [{ problem, control }, { sources, scores }] = [setup, setup.training];
  if (!simulators.has(sources)) {
    const outputs = [...sources, ...scores, ...problem.noises.map(innovation).map(variable)];
    simulators.set(sources, compilePaths(problem, control, schemeOptionsOf(setup), { outputs }));
  }
  return simulators.get(sources)!;
}

export const blockSamplesOf = (setup: TrainingSetup): number =>
  Math.min(traineeOf(setup).blockSamples, MOST_BLOCK_SAMPLES);

/** Hands the job's samples to `follow` at step 0, a block at a time. */
export function* forEachBlock(job: TrainingJob, follow: (paths: Paths, samples: number) => Sliced<void>): Sliced<void> {
  const { setup, steps, stream, first } = job;
  const [simulator, seed] = [traineeOf(setup), BigInt(job.seed)];
  if (job.laws && !laws.has(simulator))
    laws.set(simulator, (yield* simulator.laws({ ...job.laws, key: streamKey(seed, setup.training.lawStream) }))[0]);
  for (let done = 0; done < job.samples; done += blockSamplesOf(setup)) {
    const samples = Math.min(blockSamplesOf(setup), job.samples - done);
    const options = {
      key: streamKey(seed, stream),
      steps,
      samples,
      firstSample: first + done,
      law: laws.get(simulator),
    };
    const paths = yield* simulator.paths(options);
    try {
      yield* follow(paths, samples);
    } finally {
      paths.release();
    }
  }
}
