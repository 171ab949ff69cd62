import type { Expr } from "@girsanov/model/formula";
import { type Key, portableLog } from "@girsanov/rng";
import type { Law, LawOptions, Simulator, Sliced } from "@girsanov/sde";
import { compilePaths } from "@girsanov/sde/internal";
import type { Sizes } from "../contract/job.js";
import type { Examples } from "../contract/plan.js";
import { schemeOptionsOf, type Scores } from "../contract/setup.js";
import { moveOperations } from "../sampling/cost.js";
import { scoredOf } from "../setup/scored.js";
import { simulatorOf } from "../setup/simulator.js";
import { tallyOf, variance } from "../statistics/tally.js";
import { boundOf } from "../subset/bound.js";
import { CHAIN_LENGTH, fittingChains, type Scored } from "../subset/chains.js";
import { type Ascent, explore, type ExploreOptions, type FoundPath } from "../subset/explore.js";
import { scoresOf, usersScore } from "../subset/scores.js";
import type { Pilots } from "./pilots.js";

/** The plain paths that measure the spread of a margin. */
const SPREAD_SAMPLES = 64;
/** A law for exploring needs no more particles, or the second number where each meets every other. */
const [MOST_PARTICLES, MOST_PAIRWISE_PARTICLES] = [4096, 256];
/** A report draws this many paths, if they have no more normals than the second number. */
const [EXAMPLES, MOST_EXAMPLE_NORMALS] = [8, 8192];

/** Subset simulation copies its normals about, so each of its operations takes this many times as long. */
export const SLOWER = 1.5;

function standardDeviation(values: Float64Array): number {
  return Math.sqrt(variance(tallyOf(values.filter(Number.isFinite), 0)));
}

/** Each score's climb, with the explorer that made them. */
export interface Exploration {
  readonly explorer: Explorer;
  readonly ascents: readonly Ascent[];
}

/** Reaches the event with no control, on one grid and in one law. */
export class Explorer {
  scores!: Scores;
  scored!: Scored;
  readonly steps: number;
  private readonly key: Key;
  private readonly lawOptions: LawOptions;

  constructor(
    private readonly pilots: Pilots,
    readonly grid: Pick<Sizes, "steps" | "laws">,
  ) {
    const [{ setup, fixed }, { steps, laws }] = [pilots.question, grid];
    this.steps = steps;
    const [key, lawKey] = pilots.explorationKeys();
    const particles = Math.min(
      laws?.particles ?? 1,
      simulatorOf(setup).costs.pair > 0 ? MOST_PAIRWISE_PARTICLES : MOST_PARTICLES,
    );
    this.key = key;
    this.lawOptions = { key: lawKey, particles, steps: fixed.lawSteps ?? steps };
  }

  /** With `isUsers`, the problem's own `score` takes the place of those that are derived. */
  static async open(pilots: Pilots, grid: Explorer["grid"], isUsers: boolean): Promise<Explorer> {
    const explorer = new Explorer(pilots, grid);
    const { problem } = pilots.question.setup;
    if (!problem) explorer.scores = { peaks: 0, isUsers };
    else
      explorer.scores = isUsers
        ? usersScore(problem)
        : await pilots.session.compute(explorer.derive((spreadOf) => scoresOf(problem, spreadOf)));
    explorer.scored = scoredOf(pilots.question.setup, explorer.scores);
    return explorer;
  }

  /** The log of a bound on |observable|. */
  get logBound(): number {
    const { problem } = this.pilots.question.setup;
    return portableLog(problem ? boundOf(problem.observable.formula, problem.flags) : Infinity);
  }

  /** The operations of one level, for each of its chains. */
  get chainOperations(): number {
    const { simulator } = this.scored;
    const { sample, pair } = simulator.costs;
    const step = (simulator.particles ?? 1) * (sample + pair * (simulator.particles ?? this.lawOptions.particles));
    return (CHAIN_LENGTH - 1) * (this.steps * step + moveOperations(simulator.dimension(this.steps)));
  }

  *explore(options: Pick<ExploreOptions, "chains" | "levels" | "logKnown" | "kept">): Sliced<Ascent[]> {
    const { scored, key, steps, logBound } = this;
    const law = yield* this.lawOf(scored.simulator);
    const chains = fittingChains(options.chains, scored.simulator.dimension(steps));
    return yield* explore(scored, { ...options, chains, key, steps, law, logBound }, (paths) => this.count(paths));
  }

  /** The exploration's law, as this simulator needs it. */
  *lawOf(simulator: Simulator): Sliced<Law | undefined> {
    if (!simulator.needsLaw) return undefined;
    this.pilots.session.work += this.lawOptions.particles * this.lawOptions.steps;
    return (yield* simulator.laws(this.lawOptions))[0];
  }

  /** Adds these paths to the session's work and meter. */
  count(paths: number): void {
    const { session, question } = this.pilots;
    session.work += paths * this.steps * (simulatorOf(question.setup).particles ?? 1);
    if (this.scored) session.meter.operations += (SLOWER * paths * this.chainOperations) / (CHAIN_LENGTH - 1);
  }

  /** A few of these paths, evenly through the list. */
  examplesOf(paths: readonly (FoundPath & { readonly isMissed?: boolean })[]): Examples | undefined {
    const shown = paths.filter((_, k) => k % Math.ceil(paths.length / EXAMPLES) === 0);
    if (!(shown[0]?.normals.length <= MOST_EXAMPLE_NORMALS)) return undefined;
    return {
      steps: this.steps,
      paths: shown.map(({ normals, isMissed = false }) => ({ normals: [...normals], isMissed })),
    };
  }

  /** Scores that join several margins need their spreads, which a first derivation asks for and plain paths then give. */
  *derive<T>(derivation: (spreadOf: (margin: Expr) => number) => T): Sliced<T> {
    const margins: Expr[] = [];
    const unscaled = derivation((margin) => (margins.push(margin), 1));
    if (margins.length === 0) return unscaled;
    const options = schemeOptionsOf(this.pilots.question.setup);
    const simulator = compilePaths(this.pilots.question.setup.problem!, undefined, options, { outputs: margins });
    const { key, steps } = this;
    const paths = yield* simulator.paths({
      key,
      steps,
      samples: SPREAD_SAMPLES,
      firstSample: 2 ** 50,
      law: yield* this.lawOf(simulator),
    });
    try {
      yield* paths.advance(steps);
      this.count(SPREAD_SAMPLES);
      // Rounded, so that margins which differ only by chance count alike.
      const spreads = margins.map((_, k) => Number(standardDeviation(paths.readParticles(k)).toPrecision(2)));
      return derivation(() => [spreads.shift()!].find((spread) => spread > 0 && spread < Infinity) ?? 1);
    } finally {
      paths.release();
    }
  }
}
