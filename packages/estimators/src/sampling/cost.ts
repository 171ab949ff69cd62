import type { Job, Level, Sizes } from "../contract/job.js";
import type { Setup, Splitting } from "../contract/setup.js";
import { replicaSimulator } from "../setup/scored.js";
import { simulatorOf } from "../setup/simulator.js";
import { pathsPerReplica } from "../subset/replicas.js";
import { sampleKindOf } from "./kinds.js";
import { membersOf } from "./members.js";

/** What one law and one sample take, in particle-steps or in operations. */
export interface UnitCost {
  readonly law: number;
  readonly sample: number;
}

type Shape = Pick<Job, "steps" | "laws" | "coarse">;

export function workOf(setup: Setup, { steps, laws, coarse }: Shape): UnitCost {
  const { hasOwnPaths, paths } = sampleKindOf(setup);
  let [lawGrids, grids] = [0, 0];
  for (const { ratio, half } of membersOf(setup, coarse)) {
    grids += 1 / ratio;
    lawGrids += (half === undefined ? 1 : 0.5) / ratio;
  }
  return {
    law: laws ? laws.particles * laws.steps * lawGrids : 0,
    sample: hasOwnPaths ? paths.simulated * (simulatorOf(setup).particles ?? 1) * steps * grids : 0,
  };
}

/** What the steps of a path cost is mostly the kernel's; these are the operations around it. */
const [SAMPLE_OVERHEAD, LAW_STEP_OVERHEAD] = [1000, 12_000];

/** Those of reading, weighing and adding one further observable. */
const READING_OPERATIONS = 200;

/** Those of drawing one normal, moving it and handing it to the kernel. */
const NORMAL_OPERATIONS = 60;

/** What a path of splitting costs beside its steps. */
export function moveOperations(dimension: number): number {
  return NORMAL_OPERATIONS * dimension + SAMPLE_OVERHEAD;
}

function movesOf(setup: Setup, splitting: Splitting, steps: number): number {
  return pathsPerReplica(splitting) * moveOperations(replicaSimulator(setup, splitting).simulator.dimension(steps));
}

export function operationsOf(setup: Setup, shape: Shape): UnitCost {
  const simulator = simulatorOf(setup);
  const { law, sample, pair } = simulator.costs;
  const work = workOf(setup, shape);
  // A half-system has half the pairs.
  const share = shape.coarse?.halves ? (shape.coarse.ratio + 1) / (shape.coarse.ratio + 2) : 1;
  const pairs = share * pair * (shape.laws?.particles ?? simulator.particles ?? 0);
  const paths = sampleKindOf(setup).paths.simulated * membersOf(setup, shape.coarse).length;
  const readings = paths * (setup.problem?.further?.length ?? 0);
  return {
    law: work.law * (law + pairs) + LAW_STEP_OVERHEAD * (shape.laws?.steps ?? 0),
    sample:
      work.sample * (sample + pairs) +
      SAMPLE_OVERHEAD +
      READING_OPERATIONS * readings +
      (setup.splitting ? movesOf(setup, setup.splitting, shape.steps) : 0),
  };
}

export function totalOf({ law, sample }: UnitCost, { samples, laws }: Sizes): number {
  return (laws?.count ?? 1) * (law + samples * sample);
}

/** The operations of a batch of these sizes. */
export function costOf(setup: Setup, sizes: Level): number {
  return totalOf(operationsOf(setup, sizes), sizes);
}

/** The sizes on another grid, which the laws follow. */
export function withSteps(sizes: Sizes, steps: number): Sizes {
  return { samples: sizes.samples, steps, laws: sizes.laws && { ...sizes.laws, steps } };
}

/** The sizes with this many times the laws, or the samples where there are none. */
export function enlarged({ steps, samples, laws }: Sizes, factor: number): Sizes {
  return laws
    ? { steps, samples, laws: { ...laws, count: Math.ceil(laws.count * factor) } }
    : { steps, samples: Math.ceil(samples * factor) };
}
