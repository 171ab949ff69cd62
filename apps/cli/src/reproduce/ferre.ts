import { controlFileOf, plan } from "@girsanov/estimators";
import { exampleText } from "../example-files.js";
import type { Bench, Experiment, Measured, Paper } from "./experiment.js";
import { measured, runOn, slopeOf, statisticOf, withExpectation } from "./measure.js";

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
  columns: [
    { key: "t", heading: "t" },
    { key: "path", heading: "our φ", digits: 5 },
    { key: "exactPath", heading: "exact φ", digits: 5 },
    { key: "momentum", heading: "our θ", digits: 5 },
    { key: "exactMomentum", heading: "exact θ", digits: 5 },
    { key: "riccati", heading: "our K", digits: 5 },
    { key: "exactRiccati", heading: "exact K", digits: 5 },
  ],
  notes: () => ["The paper draws these curves and prints no values. The times are nodes of our solver."],
  async *rows(bench) {
    const common = bench.next();
    // At ε = 1 our θ and K are the paper's; otherwise they are divided by ε.
    const options = { ...common, control: "instanton-2", dt: DT, samples: 2, set: { eps: 1 } };
    const { instantons, control } = controlFileOf(await plan(exampleText(EXAMPLE), options));
    common.signal?.throwIfAborted();
    const [{ times, path, momentum }] = instantons;
    // The control's feedback gain is K, on the instanton's nodes from the horizon back.
    const gains = [...control!.tables!["instanton 2"].values].reverse();
    for (const wanted of [0, 1, 2, 3, 4, 4.5, HORIZON]) {
      const i = times.findIndex((t) => t >= wanted - 1e-9);
      yield { t: times[i], path: path[0][i], momentum: momentum[0][i], riccati: gains[i], ...exactAt(times[i]) };
    }
  },
};

const [SAMPLES, PAPER_SAMPLES] = [40_000, 5e6];
const FINER = 8;
/** 1/ε. */
const SCALES = [1, 2, 4, 8, 16, 32, 64];
const FITS = [
  [1, 8],
  [8, 64],
];

/** R(ε) of eq. (11), from the weighted samples' own variance. */
async function sampled(bench: Bench, eps: number, control: string, finer = 1): Promise<Measured> {
  const samples = (bench.full ? PAPER_SAMPLES : SAMPLES) / finer;
  const result = await runOn(bench, exampleText(EXAMPLE), { control, samples, dt: DT / finer, set: { eps } });
  return statisticOf(result, result.relativeSd === null ? null : eps * Math.log1p(result.relativeSd ** 2));
}

/** R(ε) of plain sampling, from controlled estimates of its two moments. */
async function fromMoments(bench: Bench, eps: number): Promise<Measured> {
  const options = { control: "instanton-2", samples: SAMPLES / 4, dt: DT, set: { eps } };
  const first = await runOn(bench, exampleText(EXAMPLE), options);
  const second = await runOn(bench, withExpectation(EXAMPLE, "exp(-(x - 2)^4 / (2 * eps))"), options);
  const logRho = Math.LN10 * (second.log10! - 2 * first.log10!);
  const error = Math.hypot(second.relativeError!, 2 * first.relativeError!);
  return measured(eps * logRho, error / logRho, [first.status, second.status].includes("unreliable"));
}

const efficiency: Experiment = {
  id: "figure-1-right",
  title: "Figure 1, right: R(ε) = ε·log(1 + relative variance), and its slope against ε in logarithms",
  columns: [
    { key: "eps", heading: "ε" },
    { key: "plain", heading: "no control" },
    { key: "moments", heading: "by its moments" },
    { key: "first", heading: "first order" },
    { key: "second", heading: "second order" },
    { key: "finer", heading: `at dt/${FINER}` },
  ],
  notes: (full) => [
    `Euler's scheme at dt = ${DT}, with ${full ? "the paper's 5e6 paths" : "40,000 paths where the paper has 5e6"}. ` +
      "The paper gives slopes, but neither its ε nor its values. A sampled variance has no error bar here.",
    "Plain samples cannot measure their own variance at small ε, so the next column finds it from controlled " +
      "estimates of both moments. It levels off, as the paper says.",
    "The time step adds about 0.008 to the second order's relative variance. That bends its slope from 2 towards 1 " +
      "as ε falls; the last column shows the finer grid putting this off.",
  ],
  async *rows(bench) {
    const rows = new Map<number, Record<string, Measured>>();
    for (const scale of SCALES) {
      const eps = 1 / scale;
      const row = {
        plain: await sampled(bench, eps, "none"),
        moments: await fromMoments(bench, eps),
        first: await sampled(bench, eps, "instanton"),
        second: await sampled(bench, eps, "instanton-2"),
        finer: await sampled(bench, eps, "instanton-2", FINER),
      };
      rows.set(scale, row);
      yield { eps: nameOf(scale), ...row };
    }
    for (const [from, to] of FITS) {
      const fitted = [...rows].filter(([scale]) => scale >= from && scale <= to);
      const slopes = Object.keys(fitted[0][1]).map(
        (key) => [key, slopeOf(fitted.map(([scale, row]) => [1 / scale, row[key]]))] as const,
      );
      yield { eps: `slope, ${nameOf(from)} to ${nameOf(to)}`, ...Object.fromEntries(slopes) };
    }
    yield { eps: "printed slope", plain: "0", moments: "0", first: "1", second: "2", finer: "2" };
  },
};

function nameOf(scale: number): string {
  return scale === 1 ? "1" : `1/${scale}`;
}

export const ferre: Paper = {
  name: "ferre",
  aliases: [],
  citation: "Ferré, Stochastic viscosity approximations of Hamilton–Jacobi equations and variance reduction",
  fullSeconds: 1200,
  experiments: [instanton, efficiency],
};
