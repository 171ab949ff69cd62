import type { PlanOptions, Result } from "@girsanov/estimators";
import type { Experiment, Paper, SampledValue } from "../experiment.js";
import { estimateOf, sampledValue, estimateOrThrow, statisticOf, STUDENT, VALUE_COLUMNS } from "../measure.js";
import { PROBLEMS } from "../problems.js";

const METHODS = ["plain", "decoupled", "complete"] as const;
type Method = (typeof METHODS)[number];

const PARTICLES = [1e3, 5e3, 1e4, 5e4, 1e5];
/** The printed payoffs and errors, by number of particles. */
type Printed = Readonly<Record<Method, readonly [payoffs: string, errors: string]>>;

const TABLE_5_1: Printed = {
  plain: ["1.5066 1.5895 1.6813 1.5899 1.5807", "0.1490 0.0626 0.0693 0.0200 0.0176"],
  decoupled: ["1.5729 1.5840 1.5728 1.5820 1.5731", "0.0028 0.0013 0.0009 0.0004 0.0003"],
  complete: ["1.5419 1.5710 1.5860 1.5738 1.5882", "0.0024 0.0013 0.0009 0.0004 0.0003"],
};
const TABLE_5_2: Printed = {
  plain: ["1.015 1.093 8.829 1.106 5.158", "0.671 0.752 7.071 0.271 1.990"],
  decoupled: ["3.864 3.952 3.910 3.970 3.901", "0.0250 0.0112 0.0077 0.0035 0.0024"],
  complete: ["8.456 5.564 32.956 2.101 16.781", "0.101 0.0185 0.1520 0.0024 0.019"],
};
/** The limit's Euler values, from its density under the scheme's own transition kernel. */
const [EXACT_EXP, EXACT_TANH] = [1.5794377, 3.94868e-9];

const DT = 0.02;
const repeatsOf = (full: boolean): 10 | 20 => (full ? 20 : 10);

/** The paper's plain Monte Carlo averages over one system, which is a complete measure change with no control. */
function optionsOf(method: Method, N: number, repeats: number): PlanOptions {
  const common = { dt: DT, lawParticles: N, control: method === "plain" ? "none" : "instanton" };
  return method === "decoupled"
    ? { ...common, method: "double-loop", laws: repeats, samples: N }
    : { ...common, method: "complete", samples: repeats };
}

/** The paper's error of one run, which takes its N paths to be independent. */
function iidStandardError(result: Result, N: number): SampledValue {
  const { estimate, relativeSd } = result;
  return statisticOf(result, estimate === null || relativeSd === null ? null : (estimate * relativeSd) / Math.sqrt(N));
}

/** The standard deviation of one run, read back from the interval of their mean. */
function sdBetweenRuns(result: Result, repeats: keyof typeof STUDENT): SampledValue | null {
  const { estimate, errors, status } = result;
  if (status === "unreliable" || estimate === null || errors.sampling === null) return null;
  return sampledValue((estimate * errors.sampling * Math.sqrt(repeats)) / STUDENT[repeats], null);
}

interface Comparison extends Pick<Experiment, "id" | "title"> {
  readonly example: keyof typeof PROBLEMS;
  readonly printed: Printed;
  /** The power of ten that the table leaves out of its entries. */
  readonly suffix: string;
  readonly exact: number;
  readonly remarks: readonly string[];
}

function comparison({ id, title, example, printed, suffix, exact, remarks }: Comparison): Experiment {
  return {
    id,
    title: `${title} (example ${example})`,
    columns: {
      method: "method",
      N: "N",
      printed: "printed",
      ...VALUE_COLUMNS,
      printedError: "printed error",
      error: ["our error", 2],
      scatter: ["scatter", 2],
    },
    notes: (full) => [
      `Euler's scheme at dt = ${DT}. A printed row is one run of N particles, and ours is the mean of ${repeatsOf(full)}. ` +
        "Both errors are one run's by the paper's formula, and `scatter` is roughly how much our runs really differ.",
      ...remarks,
    ],
    async *rows(context) {
      const repeats = repeatsOf(context.full);
      for (const method of METHODS) {
        const [payoffs, errors] = printed[method].map((column) => column.split(" "));
        for (const [i, N] of PARTICLES.entries()) {
          const result = await estimateOrThrow(context, PROBLEMS[example], optionsOf(method, N, repeats));
          yield {
            method,
            N,
            printed: payoffs[i] + suffix,
            ours: estimateOf(result),
            exact,
            printedError: errors[i] + suffix,
            error: result.status === "unreliable" ? null : iidStandardError(result, N),
            scatter: method === "plain" ? null : sdBetweenRuns(result, repeats),
          };
        }
      }
    },
  };
}

const chaos: Experiment = {
  id: "chaos",
  title: "Propagation of chaos: the mean of 1,000 plain systems of 5,000 particles, for Table 5.1",
  columns: { quantity: "quantity", printed: "printed", ours: "ours", exact: ["exact limit", 5] },
  notes: () => [
    "The mean's interval is about a tenth of one system's standard error, and even so the bias of a finite system " +
      "is lost in it. The paper concludes the same from a decoupled run, where we have the exact limit.",
    "The paper averages the systems' standard errors. We pool their variances, which gives a little more.",
  ],
  async *rows(context) {
    const N = 5000;
    const result = await estimateOrThrow(context, PROBLEMS["pinned-exp"], optionsOf("plain", N, 1000));
    yield { quantity: "mean", printed: "1.5772", ours: estimateOf(result), exact: EXACT_EXP };
    yield { quantity: "one system's standard error", printed: "0.06533", ours: iidStandardError(result, N) };
  },
};

export const dosReis: Paper = {
  name: "dos-reis",
  aliases: ["reis", "smith", "tankov", "dos-reis-smith-tankov"],
  citation: "dos Reis, Smith and Tankov, Importance sampling for McKean–Vlasov SDEs",
  fullSeconds: 60,
  experiments: [
    comparison({
      id: "table-5.1",
      title: "Table 5.1: E[exp(10x)/2]",
      example: "pinned-exp",
      printed: TABLE_5_1,
      suffix: "",
      exact: EXACT_EXP,
      remarks: [
        "That formula leaves out the noise of the law. With a control that noise is the larger part, which is why " +
          "the printed rows differ by many times their errors. Our ± includes it.",
        "The paper's times are left out: its kernel costs N² a step, and ours separates and costs N.",
      ],
    }),
    comparison({
      id: "table-5.2",
      title: "Table 5.2: E[(tanh(15(x − 1)) + 1)/2]",
      example: "pinned-tanh",
      printed: TABLE_5_2,
      suffix: "e-9",
      exact: EXACT_TANH,
      remarks: [
        "Plain sampling seldom reaches the paths that carry this answer. In the complete measure change a few " +
          "particles carry the whole weighted law. So the printed rows of both are erratic, and we reject ours.",
      ],
    }),
    chaos,
  ],
};
