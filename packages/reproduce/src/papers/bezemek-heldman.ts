import { plan, type ProblemSource, simulate } from "@girsanov/estimators";
import type { Context, Experiment, Paper } from "../experiment.js";
import { averageOf, estimateOf, estimateOrThrow, statisticOf, VALUE_COLUMNS } from "../measure.js";
import { PROBLEMS } from "../problems.js";

/** N; the printed estimate and ρ with the control, and without; and the exact value of Euler's scheme. */
type PrintedRow = readonly [number, string, string, string, string, number];

// The scheme's end state is Gaussian. The exact values are closed forms in it, or for Table 3 a quadrature over the
// particles' common factor.
const TABLE_1: readonly PrintedRow[] = [
  [5, "2.3816e-1", "3.4601e-2", "2.3807e-1", "1.0380", 2.37617e-1],
  [10, "8.2550e-2", "2.7101e-2", "8.2551e-2", "1.5721", 8.24216e-2],
  [15, "2.8641e-2", "2.4001e-2", "2.8661e-2", "2.1957", 2.86002e-2],
  [20, "9.9373e-3", "2.2369e-2", "9.9165e-3", "2.9589", 9.92515e-3],
  [25, "3.4486e-3", "2.1310e-2", "3.4824e-3", "3.9086", 3.44447e-3],
  [30, "1.1968e-3", "2.0550e-2", "1.1951e-1", "5.1415", 1.1954e-3],
  [50, "1.7361e-5", "1.8934e-2", "1.7569e-5", "14.5202", 1.73428e-5],
  [80, "3.0339e-8", "1.8003e-2", "3.2426e-8", "74.1871", 3.03081e-8],
];
const PRINTED_EXACT = "2.3747e-1 8.2412e-2 2.8600e-2 9.9254e-3 3.4445e-3 1.1954e-3 1.7339e-5 3.0289e-8".split(" ");
const TABLE_2: readonly PrintedRow[] = [
  [5, "2.6644e-2", "3.7070e-1", "2.6653e-2", "2.9930", 2.65455e-2],
  [10, "9.0804e-4", "3.1427e-1", "9.2009e-4", "12.8032", 9.0574e-4],
  [15, "3.0269e-5", "2.6350e-1", "3.0645e-5", "53.9410", 3.01969e-5],
  [20, "9.9533e-7", "2.2227e-1", "1.0625e-6", "337.0401", 9.93346e-7],
  [25, "3.2471e-8", "1.8900e-1", "3.5791e-8", "561.9164", 3.24101e-8],
  [30, "1.0537e-9", "1.6154e-1", "1.2253e-9", "1016.1656", 1.05188e-9],
];
const TABLE_3: readonly PrintedRow[] = [
  [5, "2.1355e-2", "4.7870e-1", "2.1382e-2", "2.3263", 2.12773e-2],
  [10, "5.6703e-4", "6.0605e-1", "5.6806e-4", "6.6374", 5.65001e-4],
  [15, "1.5087e-5", "7.2452e-1", "1.5040e-5", "17.3337", 1.50309e-5],
  [20, "4.0157e-7", "8.3416e-1", "4.1260e-7", "51.1058", 4.00106e-7],
  [25, "1.0687e-8", "9.4327e-1", "1.0296e-8", "97.8820", 1.06533e-8],
  [30, "2.8470e-10", "1.0524", "2.8800e-10", "280.5945", 2.83701e-10],
];

const DT = "0.01/N";
const PAPER_SAMPLES = 1e7;
/** The particle-steps of one row by default. Plain samples are cheaper, and need to be more. */
const [CONTROLLED_WORK, PLAIN_WORK] = [1e8, 3e8];

function samplesFor(N: number, control: string): number {
  const affordable = (control === "none" ? PLAIN_WORK : CONTROLLED_WORK) / (100 * N * N);
  return Math.min(Math.max(Number(affordable.toPrecision(1)), 400), 50_000);
}

interface Comparison extends Pick<Experiment, "id" | "title"> {
  readonly example: keyof typeof PROBLEMS;
  readonly control: string;
  readonly lines: readonly PrintedRow[];
  readonly remark: string;
}

function comparison({ id, title, example, control: controlName, lines, remark }: Comparison): Experiment {
  return {
    id,
    title: `${title} (example ${example})`,
    columns: {
      control: "control",
      N: "N",
      samples: "samples",
      printed: "printed",
      ...VALUE_COLUMNS,
      printedRho: "printed ρ",
      rho: "our ρ",
    },
    notes: (full) => [
      `Euler's scheme at dt = ${DT}, to which \`exact\` belongs too. ρ is one sample's relative standard deviation.` +
        (full ? "" : " The paper has 1e7 samples a row. With our fewer, plain sampling fails at a smaller N."),
      remark,
    ],
    async *rows(context) {
      for (const control of [controlName, "none"]) {
        for (const [N, controlled, controlledRho, plain, plainRho, exact] of lines) {
          const [printed, printedRho] = control === "none" ? [plain, plainRho] : [controlled, controlledRho];
          const samples = context.full ? PAPER_SAMPLES : samplesFor(N, control);
          const result = await estimateOrThrow(context, PROBLEMS[example], { control, samples, dt: DT, set: { N } });
          const [ours, rho] = [estimateOf(result), statisticOf(result, result.relativeSd)];
          yield { control, N, samples, printed, ours, exact, printedRho, rho };
        }
      }
    },
  };
}

const SQUARE = "linear-square";

const trajectories: Experiment = {
  id: "figure-1a",
  title: "Figure 1(a): mean(x²) over time, averaged over five systems of 50 particles",
  columns: { t: "t", limit: "limit, eq. (55)", plain: "ours, no control", controlled: "ours, controlled" },
  notes: () => [
    "The paper draws these curves and prints no values. Both sets of systems share their noise, and the control " +
      "aims at T = 1.5. The mean of a finite system wanders, which on average adds 0.045 to the limit's last value.",
  ],
  async *rows(context) {
    const { seed, signal } = context.nextRun();
    const options = { seed, signal, samples: 5, dt: DT, set: { N: 50, T: 1.5 } };
    const plain = await simulate(PROBLEMS[SQUARE], options);
    const controlled = await simulate(PROBLEMS[SQUARE], { ...options, control: "lq" });
    for (let sixth = 1; sixth <= 6; sixth++) {
      const step = (sixth * (plain.times.length - 1)) / 6;
      const [plainMean, controlledMean] = [plain, controlled].map(({ paths }) =>
        averageOf(paths.map((system) => system.reduce((sum, [x]) => sum + x[step] ** 2, 0) / system.length)),
      );
      const t = plain.times[step];
      const limit = 0.2 ** 2 * Math.exp(2 * t) + (0.5 ** 2 / 2) * (1 - Math.exp(-2 * t));
      yield { t, limit, plain: plainMean, controlled: controlledMean };
    }
  },
};

type RiccatiValue = { log10: number; rate: number };

/** The value and its rate from the Riccati equations, eqs. (50) and (51). Nothing is sampled. */
async function riccatiValue(context: Context, problem: ProblemSource, N: number): Promise<RiccatiValue> {
  const common = context.nextRun();
  const { prediction, rate } = await plan(problem, { ...common, control: "lq", steps: 1, samples: 2, set: { N } });
  common.signal?.throwIfAborted();
  return { log10: prediction!.log10, rate: rate! };
}

const growth: Experiment = {
  id: "figure-1b",
  title: "Figure 1(b), and the last column of Table 1: values in continuous time, from the Riccati equations",
  columns: {
    N: "N",
    printed: "printed value",
    ours: ["ours", 5],
    printedRho: "printed plain ρ",
    rho: ["our plain ρ", 4],
  },
  notes: () => [
    "The last row is the c for which plain sampling's ρ grows like exp(cN). The other printed ρ are the sampled " +
      "ones of Table 1, and so scatter more as N grows.",
    "The paper's exact values are up to 0.12% too low. Ours agree with the Gaussian integral in closed form.",
  ],
  async *rows(context) {
    const squared = { ...PROBLEMS[SQUARE], expectation: "exp(-2 * N * mean(x^2))" };
    let exponent = NaN;
    for (const [i, N] of [...TABLE_1.map(([size]) => size), 200].entries()) {
      const first = await riccatiValue(context, PROBLEMS[SQUARE], N);
      const second = await riccatiValue(context, squared, N);
      const rho = Math.sqrt(10 ** (second.log10 - 2 * first.log10) - 1);
      yield { N, printed: PRINTED_EXACT[i], ours: 10 ** first.log10, printedRho: TABLE_1[i]?.[4], rho };
      exponent = first.rate - second.rate / 2;
    }
    yield { N: "rate", printedRho: "0.051", rho: exponent };
  },
};

export const bezemekHeldman: Paper = {
  name: "bezemek-heldman",
  aliases: ["bezemek", "heldman", "bezemek-and-heldman"],
  citation: "Bezemek and Heldman, Importance sampling for the empirical measure of weakly interacting diffusions",
  fullSeconds: 240_000,
  experiments: [
    comparison({
      id: "table-1",
      title: "Table 1: E[exp(−N·mean(x²))]",
      example: SQUARE,
      control: "lq",
      lines: TABLE_1,
      remark:
        "The printed estimates with a control lie 0.1% to 0.2% above the exact ones, and match a chain that stops " +
        "one step early. The plain 1.1951e-1 at N = 30 is a misprint for 1.1951e-3.",
    }),
    comparison({
      id: "table-2",
      title: "Table 2: E[exp(−N·|mean(x)|)]",
      example: "linear-abs-mean",
      control: "given",
      lines: TABLE_2,
      remark:
        "The printed estimates with a control lie 0.2% to 0.4% high, as if one step early. From N = 20 on, even 1e7 " +
        "plain samples are too few: the printed estimates miss by 7% to 16%, and their ρ is as uncertain.",
    }),
    comparison({
      id: "table-3",
      title: "Table 3: E[exp(−N·mean(|x|))]",
      example: "linear-mean-abs",
      control: "given",
      lines: TABLE_3,
      remark:
        "The printed estimates with a control lie 0.3% to 0.4% high, as if one step early. That control is not the " +
        "best one, so its ρ grows with N; under `--control mean-field` it does not.",
    }),
    trajectories,
    growth,
  ],
};
