// With the levels fixed beforehand, the product P̂ₖ of the parts that passed each level, times the mean of any f over
// the states of level k, is unbiased for E[f; S > levelₖ]. Those of all levels and scores are added up with Veach and
// Guibas's balance heuristic: a state of a level whose chance was foretold as pₖ counts (1/pₖ) / Σⱼ 1/pⱼ, where j runs
// over all the levels that the path passes. These weights sum to 1 on every path, so the sum is unbiased for E[G]
// whatever the scores are, and for the companions' E[G] too.
import { portableLog } from "@girsanov/rng";
import type { Observations, SampleCompanion, SampleOptions, Samples, Sliced } from "@girsanov/sde";
import type { Splitting } from "../contract/setup.js";
import { LogSum, logSumOf } from "../statistics/log-sum.js";
import {
  CHAIN_LENGTH,
  type ChainOptions,
  Chains,
  fittingChains,
  levelNumber,
  type Scored,
  type Starts,
} from "./chains.js";

/** The chains that run side by side: enough to fill the kernel, and few enough for their normals to stay in the cache. */
const [MOST_LANES, CACHED_NUMBERS] = [1024, 2 ** 17];

/** log Σ 1/pⱼ over the levels that a path passes, from its scores. */
function balanceOf({ climbs }: Splitting): (scoreOf: (score: number) => number) => number {
  const tables = climbs.map(({ levels }) => {
    const sum = new LogSum();
    return [0, ...levels.map(({ logChance }) => logChance)].map((logChance) => (sum.add(-logChance, 1), sum.value.log));
  });
  const passed = (j: number, score: number): number => {
    const { levels } = climbs[j];
    let count = levels.length;
    while (count > 0 && !(score > levels[count - 1].threshold)) count--;
    return tables[j][count];
  };
  if (climbs.length === 1) return (scoreOf) => passed(0, scoreOf(climbs[0].score));
  return (scoreOf) => logSumOf(climbs.map(({ score }, j) => passed(j, scoreOf(score))));
}

/** Each replica's mean of a value over its chains. */
function byReplica(values: Float64Array, chains: number): number[] {
  const means = new Array<number>(values.length / chains).fill(0);
  values.forEach((value, lane) => (means[Math.floor(lane / chains)] += value / chains));
  return means;
}

/** Is told of each state of a level, with a function for the log of its weight in its replica's estimate. */
type OnState = (replica: number, state: number, logWeight: () => number) => void;

/** Takes the chains through all levels. `onDrawn` is called when they hold independent paths. */
export function* climb(chains: Chains, splitting: Splitting, onState: OnState, onDrawn?: () => void): Sliced<void> {
  const balance = balanceOf(splitting);
  const add = (logWeights: readonly number[]): void =>
    logWeights.forEach((logWeight, replica) => {
      let state = 0;
      const logShare = (): number => logWeight - balance((j) => chains.score(replica, state, j));
      for (; state < chains.size && logWeight > -Infinity; state++) onState(replica, state, logShare);
    });

  let spare: Starts | undefined;
  for (const { score, levels } of splitting.climbs) {
    yield* chains.draw(levelNumber(score, 0));
    onDrawn?.();
    // Each is log(P̂ₖ / size).
    let logWeights = Array.from(chains.diverged[0], () => -portableLog(chains.size));
    add(logWeights);
    for (const [k, { threshold, logChance, step }] of levels.entries()) {
      const level = levelNumber(score, k + 1);
      const { starts, passed } = chains.select(level, score, threshold, spare);
      spare = starts;
      logWeights = logWeights.map((log, replica) => log + portableLog(passed[replica] / chains.size));
      if (passed.every((count) => count === 0)) break;
      yield* chains.run(level, starts, score, threshold, step);
      add(logWeights.map((log) => log - logChance));
    }
  }
}

/** Adds the replicas' estimates to `members`, from sample `first` on. */
function* runReplicas(
  scored: Scored,
  splitting: Splitting,
  options: ChainOptions,
  members: Observations[],
  first: number,
  samples: number,
): Sliced<void> {
  const [chains, { observables }] = [new Chains(scored, options), scored];
  const sums = Array.from({ length: chains.diverged.length * observables }, () =>
    Array.from({ length: options.replicas }, () => new LogSum()),
  );
  const add: OnState = (replica, state, logWeight) => {
    let logShare = NaN;
    for (let channel = 0; channel < sums.length; channel++) {
      const log = chains.log(replica, state, channel);
      if (log === -Infinity) continue;
      if (Number.isNaN(logShare)) logShare = logWeight();
      sums[channel][replica].add(log + logShare, chains.sign(replica, state, channel));
    }
  };
  const blank = (): Float64Array => new Float64Array(samples);
  yield* climb(chains, splitting, add, () =>
    chains.probes.forEach((probes, member) => {
      members[member] ??= {
        log: blank(),
        sign: blank(),
        further: Array.from({ length: observables - 1 }, () => ({ log: blank(), sign: blank() })),
        probes: { margins: probes!.margins.map(blank), inputs: probes!.inputs.map(blank) },
      };
      for (const kind of ["margins", "inputs"] as const)
        probes![kind].forEach((values, k) =>
          members[member].probes![kind][k].set(byReplica(values, options.chains), first),
        );
    }),
  );
  members
    .flatMap((member) => [member, ...member.further!])
    .forEach(({ log, sign }, channel) =>
      sums[channel].forEach(({ value }, replica) => {
        log[first + replica] = chains.diverged[Math.floor(channel / observables)][replica] ? NaN : value.log;
        sign[first + replica] = value.sign;
      }),
    );
}

/** Like `Simulator.samples`, where each sample is the estimate of one independent replica. */
export function* replicaSamples(
  scored: Scored,
  splitting: Splitting,
  options: SampleOptions,
  companions: readonly SampleCompanion[],
): Sliced<Samples> {
  const { firstSample = 0, samples, steps } = options;
  const dimension = scored.simulator.dimension(steps);
  const chains = fittingChains(splitting.chains, dimension);
  const together = Math.ceil(Math.min(MOST_LANES, CACHED_NUMBERS / dimension) / chains);
  const members: Observations[] = [];
  for (let first = 0; first < samples; first += together) {
    const replicas = Math.min(together, samples - first);
    const chainOptions = { ...options, companions, chains, replicas, firstReplica: firstSample + first };
    yield* runReplicas(scored, splitting, chainOptions, members, first, samples);
  }
  return { ...members[0], logWeight: new Float64Array(samples), companions: members.slice(1) };
}

/** The paths that one replica simulates. */
export function pathsPerReplica({ climbs, chains }: Splitting): number {
  return climbs.reduce((sum, { levels }) => sum + chains * (CHAIN_LENGTH + (CHAIN_LENGTH - 1) * levels.length), 0);
}
