import { controlFileOf, plan, type Result } from "@girsanov/estimators";
import type { Context, Experiment, Paper, SampledValue } from "../experiment.js";
import { averageOf, sampledValue, estimateOrThrow, slopeOf, SLOPE_COLUMNS } from "../measure.js";
import { PROBLEMS } from "../problems.js";

const EXAMPLE = "small-noise";
const [HORIZON, DT] = [5, 0.005];

/** φ(T), the root of φ = −exp(−T) + (2 − φ)³(1 − exp(−2T))/2. */
const EXACT_END = 0.81829881;

/** The solutions of eqs. (21) and (32) in closed form. */
function exactAt(t: number): { exactPath: number; exactMomentum: number; exactRiccati: number } {
  const [momentum, riccati] = [(2 - EXACT_END) ** 3, -3 * (2 - EXACT_END) ** 2];
  return {
    exactPath: -Math.exp(-t) + momentum * Math.exp(-HORIZON) * Math.sinh(t),
    exactMomentum: momentum * Math.exp(t - HORIZON),
    exactRiccati: 1 / (0.5 + (1 / riccati - 0.5) * Math.exp(2 * (HORIZON - t))),
  };
}

const instanton: Experiment = {
  id: "figure-1-left",
  title: `Figure 1, left: the instanton φ, its momentum θ and the Riccati term K (example ${EXAMPLE})`,
  columns: {
    t: "t",
    path: ["our φ", 5],
    exactPath: ["exact φ", 5],
    momentum: ["our θ", 5],
    exactMomentum: ["exact θ", 5],
    riccati: ["our K", 5],
    exactRiccati: ["exact K", 5],
  },
  notes: () => [
    "The paper draws these curves and prints no values. The times are nodes of our solver, and K is solved to an absolute error near 1e-6.",
  ],
  async *rows(context) {
    const common = context.nextRun();
    // At ε = 1 our θ and K are the paper's; otherwise they are divided by ε.
    const options = { ...common, control: "instanton-2", dt: DT, samples: 2, set: { eps: 1 } };
    const { instantons, control } = controlFileOf(await plan(PROBLEMS[EXAMPLE], options));
    common.signal?.throwIfAborted();
    const [{ times, path, momentum, endHessian }] = instantons;
    // The control's tables run from the horizon back on the instanton's nodes. The feedback gain K starts at K(T).
    const gain = Object.values(control!.tables!).find(({ values }) => Math.abs(values[0] / endHessian![0] - 1) < 1e-6);
    const gains = [...gain!.values].reverse();
    for (const wanted of [0, 1, 2, 3, 4, 4.5, HORIZON]) {
      const i = times.findIndex((t) => t >= wanted - 1e-9);
      yield { t: times[i], path: path[0][i], momentum: momentum[0][i], riccati: gains[i], ...exactAt(times[i]) };
    }
  },
};

const [SAMPLES, PAPER_SAMPLES] = [40_000, 5e6];
/** A variance has no error of its own, so the paths are split into batches. */
const BATCHES = 5;
const FINER = 8;
/** 1/ε. */
const SCALES = [1, 2, 4, 8, 16, 32, 64];
/** R(ε) with no control, by quadrature against the Gaussian law of the scheme's last state. */
const EXACT_PLAIN = [1.245815, 1.036499, 0.929954, 0.876124, 0.849056, 0.835482, 0.828685];

/** R(ε) of eq. (11), from the weighted samples' own variance. */
async function fromSampleVariance(context: Context, eps: number, name: string, finer = 1): Promise<SampledValue> {
  const samples = (context.full ? PAPER_SAMPLES : SAMPLES) / finer / BATCHES;
  const options = { samples, dt: DT / finer, set: { eps } };
  const { control } = controlFileOf(await plan(PROBLEMS[EXAMPLE], { ...options, ...context.nextRun(), control: name }));
  const results: Result[] = [];
  while (results.length < BATCHES)
    results.push(await estimateOrThrow(context, PROBLEMS[EXAMPLE], { ...options, control: control ?? name }));
  const ofBatches = results.map(({ relativeSd }) => eps * Math.log1p((relativeSd ?? NaN) ** 2));
  const { value, relativeError } = averageOf(ofBatches);
  const isUnreliable = results.some(({ status }) => status === "unreliable");
  return sampledValue(value, relativeError, isUnreliable);
}

/** R(ε) of plain sampling, from controlled estimates of its two moments. */
async function fromMoments(context: Context, eps: number): Promise<SampledValue> {
  const options = { control: "instanton", samples: SAMPLES / 4, dt: DT, set: { eps } };
  const first = await estimateOrThrow(context, PROBLEMS[EXAMPLE], options);
  const squared = { ...PROBLEMS[EXAMPLE], expectation: "exp(-(x - 2)^4 / (2 * eps))" };
  const second = await estimateOrThrow(context, squared, options);
  const logRho = Math.LN10 * (second.log10! - 2 * first.log10!);
  const error = Math.hypot(second.relativeError!, 2 * first.relativeError!);
  return sampledValue(eps * logRho, error / logRho, [first.status, second.status].includes("unreliable"));
}

interface Curve {
  readonly label: string;
  /** Without one, R is found from the two moments. */
  readonly control?: string;
  readonly finer?: number;
  readonly printedSlope: string;
  readonly exact?: readonly number[];
}

const CURVES: readonly Curve[] = [
  { label: "none", control: "none", printedSlope: "0", exact: EXACT_PLAIN },
  { label: "none, by moments", printedSlope: "0", exact: EXACT_PLAIN },
  { label: "first order", control: "instanton", printedSlope: "1" },
  { label: "second order", control: "instanton-2", printedSlope: "2" },
  { label: `second order, dt/${FINER}`, control: "instanton-2", finer: FINER, printedSlope: "2" },
];

const efficiency: Experiment = {
  id: "figure-1-right",
  title: "Figure 1, right: R(ε) = ε·log(1 + relative variance), and the slope of log R against log ε",
  columns: { control: "control", eps: "ε", ours: "our R", exact: ["exact", 5], ...SLOPE_COLUMNS },
  notes: (full) => [
    `Euler's scheme at dt = ${DT}, with ${full ? "the paper's 5e6 paths" : "40,000 paths where the paper has 5e6"}. ` +
      "The paper states only the slopes as ε → 0. Ours are fitted to each row and the two above it.",
    "Plain samples cannot measure their own variance at small ε, so `by moments` finds it from controlled estimates " +
      "of both moments. At ε ≥ 1/2 a few paths carry the second order's variance, which is therefore rough.",
    "The time step adds about 0.008 to the second order's relative variance, which bends its slope from 2 towards " +
      `1 as ε falls. A step ${FINER} times as fine, with as many times fewer paths, puts that off.`,
  ],
  async *rows(context) {
    for (const { label, control, finer, printedSlope, exact } of CURVES) {
      const points: [number, SampledValue][] = [];
      for (const [i, scale] of SCALES.entries()) {
        const eps = 1 / scale;
        const ours = await (control ? fromSampleVariance(context, eps, control, finer) : fromMoments(context, eps));
        points.push([eps, ours]);
        const slopes = i >= 2 && { printedSlope, slope: slopeOf(points.slice(-3)) };
        yield { control: label, eps: scale === 1 ? "1" : `1/${scale}`, ours, exact: exact?.[i], ...slopes };
      }
    }
  },
};

export const ferre: Paper = {
  name: "ferre",
  aliases: [],
  citation: "Ferré, Stochastic viscosity approximations of Hamilton–Jacobi equations and variance reduction",
  fullSeconds: 1200,
  experiments: [instanton, efficiency],
};
