import { benRached } from "@girsanov/estimators";
import type { Context, Experiment, Row, SampledValue } from "../experiment.js";
import { averageOf, doubleLoopValueOf, sampledValue, SLOPE_COLUMNS, slopeOf, VALUE_COLUMNS, Z } from "../measure.js";
import { PROBLEMS } from "../problems.js";

// Section 5.1 of Ben Rached et al.: the observable cos x, with no control.
const EXAMPLE = "kuramoto-cos";
const PROBLEM = PROBLEMS[EXAMPLE];
/** From the Fokker–Planck equation. */
const EXACT = 0.594763;

type Sizes = Pick<benRached.LoopOptions, "lawParticles" | "steps" | "lawSteps" | "laws" | "samples">;

interface Refinement {
  readonly panel: string;
  /** Each is twice the one before. */
  readonly values: readonly number[];
  /** Those of one repeat. */
  readonly sizes: (value: number, full: boolean) => Sizes;
}

const REPEATS = 5;
const REFINEMENTS: readonly Refinement[] = [
  {
    panel: "(a) P",
    values: [5, 10, 20, 40],
    sizes: (lawParticles, full) => ({ lawParticles, steps: full ? 128 : 16, laws: full ? 40_000 : 2000, samples: 10 }),
  },
  {
    panel: "(b) N₁",
    values: [2, 4, 8, 16],
    sizes: (lawSteps, full) => ({
      lawParticles: 80,
      lawSteps,
      steps: full ? 256 : 32,
      laws: full ? 10_000 : 500,
      samples: 10,
    }),
  },
  {
    panel: "(c) N₂",
    values: [1, 2, 4, 8],
    sizes: (steps, full) => ({ lawParticles: 80, lawSteps: 256, steps, laws: 20, samples: full ? 5e5 : 5e4 }),
  },
  {
    panel: "(d) N₁ = N₂",
    values: [2, 4, 8, 16],
    sizes: (steps, full) => ({ lawParticles: 80, steps, laws: full ? 20_000 : 1000, samples: 300 }),
  },
];

/** The change of the estimate at each doubling. A repeat keeps one seed for all sizes, which cancels much noise. */
async function changesOf(context: Context, { values, sizes }: Refinement): Promise<[number, SampledValue][]> {
  const repeats: number[][] = [];
  while (repeats.length < REPEATS) {
    const common = { ...context.nextRun(), control: "none" };
    const estimates: number[] = [];
    for (const value of values)
      estimates.push((await benRached.doubleLoop(PROBLEM, { ...common, ...sizes(value, context.full) })).estimate!);
    repeats.push(estimates);
  }
  return values.slice(0, -1).map((value, i) => [value, averageOf(repeats.map((each) => each[i + 1] - each[i]))]);
}

export const biasRates: Experiment = {
  id: "figure-1",
  title: `Figure 1: the change of E[cos x] when a size is doubled (example ${EXAMPLE})`,
  columns: { doubled: "doubled", from: "from", change: "our change", ...SLOPE_COLUMNS },
  notes: (full) => [
    "P is the law's particles, N₁ its steps, and N₂ the paths' steps. The paper couples the two runs of each " +
      "difference, but our Algorithm 4 couples only a doubling of all three, as in the last rows.",
    "So (a) to (d) compare whole runs, with more samples than the paper's and at small sizes, where the change " +
      "stands out from the noise. Each slope is fitted to three rows, and terms of higher order still move it. In (b) " +
      "we hold the law between its steps, where the paper extends it by eq. (39)." +
      (full ? "" : " The paths of (a) and (b) have an eighth of the paper's steps."),
  ],
  async *rows(context) {
    const rowsOf = (doubled: string, changes: [number, SampledValue][]): Row[] =>
      changes.map(([from, change], i) => ({
        doubled,
        from,
        change,
        ...(i === changes.length - 1 && { printedSlope: "-1", slope: slopeOf(changes.slice(-3)) }),
      }));
    for (const refinement of REFINEMENTS) yield* rowsOf(refinement.panel, await changesOf(context, refinement));
    const changes: [number, SampledValue][] = [];
    for (const from of [5, 10, 20, 40, 80]) {
      const sizes = { lawParticles: 2 * from, steps: (8 * from) / 5, laws: context.full ? 5000 : 500, samples: 100 };
      const result = await benRached.levelDifference(PROBLEM, { ...context.nextRun(), ...sizes, control: "none" });
      const { estimate, relativeDifference, differenceError } = result;
      const error = (Z * differenceError) / Math.abs(relativeDifference);
      changes.push([from, doubleLoopValueOf(result, relativeDifference * estimate!, error)]);
    }
    yield* rowsOf("P, with N = 0.8P", changes);
  },
};

const VARIANCE_SIZES = { laws: 100, samples: 10_000 };
/** That of a variance of so many normal values. */
export const varianceError = (count: number): number => Z * Math.sqrt(2 / (count - 1));

export const varianceRates: Experiment = {
  id: "figure-2",
  title: "Figure 2: the variances of cos x between laws, V₁, and within one, V₂, by Algorithm 5",
  columns: { P: "P", lawVariance: "our V₁", pathVariance: "our V₂" },
  notes: (full) => [
    `100 laws of 10,000 paths, on ${full ? "128 steps for V₁ and 256 for V₂" : "32 steps where the paper has 128 and 256"}. ` +
      "We take the paths' share, V₂/10,000, out of V₁, whose error treats the laws' means as normal.",
  ],
  async *rows(context) {
    const between: [number, SampledValue][] = [];
    const within: [number, SampledValue][] = [];
    for (const P of [5, 10, 20, 40, 80]) {
      const options = { ...VARIANCE_SIZES, lawParticles: P, control: "none" };
      const on = (steps: number): ReturnType<typeof benRached.variances> =>
        benRached.variances(PROBLEM, { ...context.nextRun(), ...options, steps });
      const outer = await on(context.full ? 128 : 32);
      const inner = context.full ? await on(256) : outer;
      const ofLaws = outer.lawVariance - outer.pathVariance / VARIANCE_SIZES.samples;
      const error = (varianceError(VARIANCE_SIZES.laws) * outer.lawVariance) / Math.abs(ofLaws);
      const lawVariance = doubleLoopValueOf(outer, ofLaws * outer.estimate! ** 2, error);
      const pathVariance = doubleLoopValueOf(inner, inner.pathVariance * inner.estimate! ** 2);
      between.push([P, lawVariance]);
      within.push([P, pathVariance]);
      yield { P, lawVariance, pathVariance };
    }
    yield { P: "slope", lawVariance: slopeOf(between), pathVariance: slopeOf(within) };
    yield { P: "printed slope", lawVariance: "-1", pathVariance: "0" };
  },
};

/** The estimate of Algorithm 3, whose error is that of sampling plus its own estimate of the bias. */
export function adaptiveEstimateOf(result: benRached.AdaptiveResult): SampledValue {
  const { estimate, relativeStandardError, levels } = result;
  return doubleLoopValueOf(result, estimate, Z * (relativeStandardError ?? NaN) + (levels.at(-1)?.bias ?? NaN));
}

/** Eq. (57), which charges every evaluation of the kernel with P operations. */
export function costOf({ laws, samples, lawParticles, steps }: Sizes): number {
  return laws * steps * lawParticles * (lawParticles + samples);
}

/** The paper's P₀ and N₀, and a pair whose biases do not cancel. */
const STARTS = [
  { lawParticles: 5, steps: 4 },
  { lawParticles: 20, steps: 2 },
];

export const complexity: Experiment = {
  id: "figure-3",
  title: "Figure 3: Algorithm 3 on E[cos x] as the tolerance falls",
  columns: { start: "P₀, N₀", tol: "tolerance", level: "ℓ", ...VALUE_COLUMNS, cost: "cost", ...SLOPE_COLUMNS },
  notes: () => [
    "The paper starts from 5 particles and 4 steps. On the printed model their biases have opposite signs, and the " +
      "first two levels agree by accident (see Figure 1). Algorithm 3 then tends to stop at once, so its cost grows " +
      "like TOL⁻², and its ± misses a bias of about 0.7%. From the other start it refines as intended.",
    "Our tolerance is relative, and the paper's absolute. It plots running time, but our kernel costs P a step " +
      "instead of P², so the cost is its count of operations, eq. (57). Whole levels make the slope uneven.",
  ],
  async *rows(context) {
    const percents = context.full ? [4, 2, 1, 0.5, 0.25, 0.125] : [4, 2, 1, 0.5];
    for (const first of STARTS) {
      const costs: [number, SampledValue][] = [];
      for (const percent of percents) {
        const options = { ...context.nextRun(), ...first, tol: percent / 100, control: "none" };
        const result = await benRached.adaptiveDoubleLoop(PROBLEM, options);
        const last = result.levels.at(-1)!;
        const [ours, cost] = [adaptiveEstimateOf(result), sampledValue(costOf(last), null)];
        costs.push([percent, cost]);
        const slopes = costs.length === percents.length && { printedSlope: "-4", slope: slopeOf(costs) };
        const start = `${first.lawParticles}, ${first.steps}`;
        yield { start, tol: `${percent}%`, level: last.level, ours, exact: EXACT, cost, ...slopes };
      }
    }
  },
};
