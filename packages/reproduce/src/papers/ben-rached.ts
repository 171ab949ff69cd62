import { benRached } from "@girsanov/estimators";
import type { Experiment, Paper, SampledValue } from "../experiment.js";
import { doubleLoopValueOf, sampledValue, slopeOf, Z } from "../measure.js";
import { PROBLEMS } from "../problems.js";
import { adaptiveEstimateOf, biasRates, complexity, costOf, varianceError, varianceRates } from "./ben-rached-rates.js";

const EXAMPLE = "kuramoto";
const PROBLEM = PROBLEMS[EXAMPLE];
/** The threshold at which the printed model has the rarity that the paper gives for K = 2. */
const RARE_K = 2.75;
const MODEL_MISMATCH =
  "The printed probabilities are not those of the printed model, and we know no reading of it that gives them. " +
  `K = ${RARE_K} has the rarity that the paper reports for K = 2`;

const varianceReduction: Experiment = {
  id: "figure-4",
  title: `Figure 4: how much the control cuts the relative variance of P(x > K) (example ${EXAMPLE})`,
  columns: {
    K: "K",
    estimator: "estimator",
    plain: "no control",
    controlled: "controlled",
    printed: "printed ratio",
    ratio: "our ratio",
  },
  notes: () => [
    `${MODEL_MISMATCH}, so the printed ratios stand in its rows. Unlike the paper, we tilt the initial draws too.`,
    "(a) is one path in a fixed law of 200 particles. (b) is the mean of M₂ paths, over 1,000 laws of 100. Its ratio " +
      "falls as M₂ grows, since no control reduces the law's noise; the paper does not say at which M₂ it is 1000.",
    "In (b) plain paths would hit too seldom, so their variance is that of an indicator with our probability.",
  ],
  async *rows(context) {
    for (const K of [2, RARE_K]) {
      const common = { steps: 32, set: { K } };
      // One seed gives both runs the same law.
      const inFixedLaw = { ...common, ...context.nextRun(), lawParticles: 200, laws: 1 };
      const uncontrolled = await benRached.variances(PROBLEM, { ...inFixedLaw, samples: 2e6, control: "none" });
      const controlled = await benRached.variances(PROBLEM, { ...inFixedLaw, samples: 1e5 });
      const error = Z * (uncontrolled.relativeStandardError ?? NaN);
      yield {
        K: String(K),
        estimator: "(a)",
        plain: doubleLoopValueOf(uncontrolled, uncontrolled.pathVariance, error),
        controlled: doubleLoopValueOf(controlled, controlled.pathVariance),
        printed: K === RARE_K ? "6000" : null,
        ratio: doubleLoopValueOf(uncontrolled, uncontrolled.pathVariance / controlled.pathVariance, error),
      };
      for (const samples of [10, 100, 1000]) {
        const sizes = { lawParticles: 100, laws: 1000, samples };
        const result = await benRached.variances(PROBLEM, { ...common, ...context.nextRun(), ...sizes });
        const { estimate, lawVariance, pathVariance } = result;
        const plain = lawVariance + (1 / estimate! - 1 - pathVariance) / samples;
        yield {
          K: String(K),
          estimator: `(b) M₂ = ${samples}`,
          plain: doubleLoopValueOf(result, plain),
          controlled: doubleLoopValueOf(result, lawVariance, varianceError(sizes.laws)),
          printed: K === RARE_K ? "1000" : null,
          ratio: doubleLoopValueOf(result, plain / lawVariance, varianceError(sizes.laws)),
        };
      }
    }
  },
};

const TOLERANCES = [20, 10, 5];
/** By tolerance: the level, M₁ and M₂ with the control, and M₁ and M₂ without. */
const PRINTED_AT_K_2 = {
  printed: "2.53e-4",
  sizes: [
    [5, 17, 48, 477, 3629],
    [6, 33, 90, 913, 6929],
    [7, 57, 186, 1711, 14864],
  ],
};
/** The exact values are from the Fokker–Planck equation. */
const TABLE_1 = [
  {
    K: 1,
    exact: 0.17445,
    printed: "5.6e-2",
    sizes: [
      [3, 59, 12, 157, 65],
      [4, 111, 27, 284, 131],
      [5, 167, 58, 456, 297],
    ],
  },
  {
    K: 1.5,
    exact: 0.067182,
    printed: "6.8e-3",
    sizes: [
      [4, 41, 24, 230, 325],
      [5, 64, 48, 386, 700],
      [6, 105, 102, 662, 1491],
    ],
  },
  { K: 2, exact: 0.01476, ...PRINTED_AT_K_2 },
  { K: RARE_K, exact: 2.35262e-4, ...PRINTED_AT_K_2 },
];

/** The samples that eq. (63) asks for with no control, where a path's relative variance is that of an indicator. */
function withoutControl(last: benRached.AdaptiveLevel, probability: number, tol: number): benRached.AdaptiveLevel {
  const { lawVariance, lawParticles } = last;
  const pathVariance = 1 / probability - 1;
  const laws = (lawVariance + Math.sqrt((lawVariance * pathVariance) / lawParticles)) * (Z / (tol / 2)) ** 2;
  return { ...last, laws: Math.ceil(laws), samples: Math.ceil(Math.sqrt((pathVariance * lawParticles) / lawVariance)) };
}

const table1: Experiment = {
  id: "table-1",
  title: "Table 1: P(x > K) by Algorithm 3, with its level ℓ and its M₁ laws × M₂ paths",
  columns: {
    K: "K",
    tol: "tol",
    source: "source",
    probability: "probability",
    exact: ["exact", 5],
    level: "ℓ",
    laws: "M₁",
    samples: "M₂",
    plainLaws: "plain M₁",
    plainSamples: "plain M₂",
  },
  notes: () => [
    `${MODEL_MISMATCH}, so those printed rows stand beside it again. The levels and sizes differ with the model.`,
    "The paper averages its sizes over runs, and ours are from one. Our plain sizes are what eq. (63) asks for at " +
      "the same level; those runs are not made. Our ± includes the algorithm's own estimate of its bias.",
    "Where ℓ is 0 that estimate can be too low, as in Figure 3. `girsanov estimate` bounds the two biases apart.",
  ],
  async *rows(context) {
    for (const { K, exact, printed, sizes } of TABLE_1) {
      for (const [i, percent] of TOLERANCES.entries()) {
        const tol = percent / 100;
        const result = await benRached.adaptiveDoubleLoop(PROBLEM, { ...context.nextRun(), tol, set: { K } });
        const place = { K: String(K), tol: `${percent}%` };
        const [level, laws, samples, plainLaws, plainSamples] = sizes[i];
        yield { ...place, source: "printed", probability: printed, level, laws, samples, plainLaws, plainSamples };
        const last = result.levels.at(-1)!;
        const plain = withoutControl(last, result.estimate!, tol);
        const ours = { source: "ours", probability: adaptiveEstimateOf(result), exact };
        yield { ...place, ...ours, ...last, plainLaws: plain.laws, plainSamples: plain.samples };
      }
    }
  },
};

const costReduction: Experiment = {
  id: "figure-5",
  title: `Figure 5: the cost of Algorithm 3 by eq. (57) as the tolerance falls, at K = ${RARE_K}`,
  columns: { tol: "tolerance", ours: "ours", cost: "cost", plainCost: "with no control", saving: "ratio" },
  notes: () => [
    "The exact value is 2.3526e-4. As in the paper, the cost with no control is worked out and not run. The paper " +
      "gives the ratio as three orders of magnitude. Whole levels make the slopes uneven.",
  ],
  async *rows(context) {
    const costs: [number, SampledValue][] = [];
    const plainCosts: [number, SampledValue][] = [];
    for (const percent of context.full ? [40, 20, 10, 5, 2.5, 1.5] : [40, 20, 10, 5]) {
      const tol = percent / 100;
      const result = await benRached.adaptiveDoubleLoop(PROBLEM, { ...context.nextRun(), tol, set: { K: RARE_K } });
      const last = result.levels.at(-1)!;
      const [controlled, plain] = [costOf(last), costOf(withoutControl(last, result.estimate!, tol))];
      const [cost, plainCost, saving] = [controlled, plain, plain / controlled].map((each) => sampledValue(each, null));
      costs.push([tol, cost]);
      plainCosts.push([tol, plainCost]);
      yield { tol: `${percent}%`, ours: adaptiveEstimateOf(result), cost, plainCost, saving };
    }
    yield { tol: "slope", cost: slopeOf(costs), plainCost: slopeOf(plainCosts) };
    yield { tol: "printed slope", cost: "-4" };
  },
};

export const benRachedPaper: Paper = {
  name: "ben-rached",
  aliases: ["rached", "haji-ali", "subbiah-pillai", "pillai", "tempone"],
  citation:
    "Ben Rached, Haji-Ali, Subbiah Pillai and Tempone, Double-loop importance sampling for McKean–Vlasov " +
    "stochastic differential equation",
  fullSeconds: 2000,
  experiments: [biasRates, varianceRates, complexity, varianceReduction, costReduction, table1],
};
