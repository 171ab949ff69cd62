import { portableExp } from "@girsanov/rng";
import type { Sliced } from "@girsanov/sde";
import { type Paths, timesOf } from "@girsanov/sde/internal";
import { isObject } from "../contract/checks.js";
import type { Cost, Sampler } from "../contract/sampler.js";
import { type Lesson, schemeOptionsOf } from "../contract/setup.js";
import { blockSamplesOf, forEachBlock, type TrainingJob } from "../setup/trainee.js";
import { operationsOf, workOf } from "./cost.js";
import { Integrals } from "./integrals.js";

const [CHUNK_OPERATIONS, MOST_CHUNKS] = [1e8, 64];
/** Beside the step: to read a number, to add it to a term, and to add an integral to the sums. */
const [READ_OPERATIONS, TERM_OPERATIONS, SUM_OPERATIONS] = [15, 9, 80];

/** What a sample's integrals are weighed with: 1, its standardised score and that squared, its log weight, and its size. */
export const Factor = { one: 0, score: 1, square: 2, logWeight: 3, size: 4 } as const;
const FACTORS = 5;

/** Those of the samples that did not diverge. */
export interface LessonSums {
  /** For each factor, its value in each sample, and its products with the integrals summed over them. */
  readonly factors: readonly number[][];
  readonly products: readonly number[][];
  /** Each sample's log |observable|. */
  readonly logs: number[];
}

export const noSums = (): LessonSums => ({
  factors: Array.from({ length: FACTORS }, () => []),
  products: Array.from({ length: FACTORS }, () => []),
  logs: [],
});

/** What one sample takes. With a basis, its integrals are taken too. */
export function sampleCostOf(job: TrainingJob, basis = job.setup.training.lesson?.basis): Cost {
  const { setup, steps } = job;
  const particles = setup.problem.particles ?? 1;
  const reads =
    basis?.sources.reduce((sum, { isOwn }) => sum + (isOwn ? particles : 1), 0) ??
    particles * setup.training.sources.length;
  const tallies = (basis?.groups ?? [])
    .filter(({ kind }) => kind !== "draw")
    .reduce(
      (sum, { role, terms }) =>
        sum + (role === "crowd" ? particles : 1) * (READ_OPERATIONS + TERM_OPERATIONS * terms.length),
      0,
    );
  const outside = steps * (READ_OPERATIONS * reads + tallies) + SUM_OPERATIONS * (basis?.size ?? 0);
  return { work: workOf(setup, job).sample, operations: operationsOf(setup, job).sample + outside };
}

/** Whole blocks, and few enough that each half of the samples has a chunk. */
function chunkSize(job: TrainingJob): number {
  const wanted = Math.max(CHUNK_OPERATIONS / sampleCostOf(job).operations, job.samples / MOST_CHUNKS);
  const block = blockSamplesOf(job.setup);
  return Math.min(block * Math.ceil(Math.min(wanted, job.samples / 4) / block), Math.ceil(job.samples / 2));
}

const sizeOf = (job: TrainingJob, index: number): number =>
  Math.min(chunkSize(job), job.samples - index * chunkSize(job));

function costOf(job: TrainingJob, samples: number): Cost {
  const { work, operations } = sampleCostOf(job);
  return { work: work * samples, operations: operations * samples };
}

const latest = new WeakMap<Lesson, Integrals>();

/** Bounded, so that a few strays do not make the step. */
const penaltyOf = (beyond: number): number => (beyond > 0 ? Math.min(0.5 * beyond * beyond, 10) : 0);

/** The room of the last block serves the next, unless another chunk is using it. */
function* integralsOf({ setup, steps }: TrainingJob, paths: Paths, samples: number): Sliced<Float64Array> {
  const lesson = setup.training.lesson!;
  const { basis, frames } = lesson;
  let integrals = latest.get(lesson);
  latest.delete(lesson);
  if (integrals?.samples !== samples) integrals = new Integrals(basis, frames, samples, setup.problem.particles ?? 1);
  const times = timesOf(setup.problem.horizon, steps, schemeOptionsOf(setup));
  yield* integrals.follow(paths, basis.sources.length + setup.training.scores.length, times);
  latest.set(lesson, integrals);
  return integrals.values;
}

/** Samples under a control that is being learned. The two totals are of the even chunks and of the odd. */
export const trainingSampler: Sampler<TrainingJob, LessonSums, readonly [LessonSums, LessonSums]> = {
  name: "training",
  isTransient: true,
  cost: (job) => costOf(job, job.samples),
  chunks: (job) => ({ count: Math.ceil(job.samples / chunkSize(job)), cost: (k) => costOf(job, sizeOf(job, k)) }),
  identity: () => [],

  *chunk(job, index) {
    const [lesson, { factors, logs }] = [job.setup.training.lesson!, noSums()];
    const { size, sources } = lesson.basis;
    const products = factors.map(() => new Float64Array(size));
    const own = { ...job, first: job.first + index * chunkSize(job), samples: sizeOf(job, index) };
    yield* forEachBlock(own, function* (paths, samples) {
      const integrals = yield* integralsOf(job, paths, samples);
      const [scores, logWeights, { log }] = [
        paths.read(sources.length + lesson.score.number),
        paths.logWeights(),
        paths.observe(),
      ];
      const { fence } = lesson;
      if (fence)
        paths.read(sources.length).forEach((seed, i) => (logWeights[i] -= penaltyOf((fence.level - seed) / fence.sd)));
      for (let sample = 0; sample < samples; sample++) {
        const score = (scores[sample] - lesson.score.centre) / lesson.score.sd;
        // Ionides's (2008) truncation, so that no one sample makes the step.
        const weight = Math.min(portableExp(log[sample] + logWeights[sample] - lesson.logSize), Math.sqrt(job.samples));
        const values = [1, score, score * score, logWeights[sample] - lesson.logWeight, weight];
        if (!values.every(Number.isFinite)) continue;
        logs.push(log[sample]);
        values.forEach((value, k) => {
          const sums = products[k];
          factors[k].push(value);
          for (let i = 0; value !== 0 && i < size; i++) sums[i] += value * integrals[sample * size + i];
        });
      }
    });
    return { factors, products: products.map((sums) => Array.from(sums)), logs };
  },

  isSummary(job, _, reply) {
    const { factors, products, logs } = (isObject(reply) ? reply : {}) as Partial<LessonSums>;
    return (
      [factors, products, logs].every(Array.isArray) && products![0]?.length === job.setup.training.lesson!.basis.size
    );
  },

  empty: [noSums(), noSums()],
  merge: ([due, other], { factors, products, logs }) => [
    other,
    {
      factors: factors.map((values, k) => due.factors[k].concat(values)),
      products: products.map((sums, k) => sums.map((sum, i) => sum + (due.products[k][i] ?? 0))),
      logs: due.logs.concat(logs),
    },
  ],
};
