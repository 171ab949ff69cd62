// The processor time to an achieved error of 5%, beside OpenTURNS and a splitting code in Numba. Loading is left out.
import { readFileSync } from "node:fs";
import { example, figure, fromRoot, median, percent, startPeer } from "./support.js";

const TOL = 0.05;
/** Seeds are added, up to the most, until they have taken this many seconds. */
const [LEAST_SEEDS, MOST_SEEDS, SEEDS_SECONDS] = [3, 20, 20];
/** Our time varies from seed to seed with the control that wins, where a rival's follows its samples. */
const LEAST_OWN_SEEDS = 10;
/** A rival's run has this many samples at first, and grows to about this many seconds unless it meets the tolerance. */
const [FIRST_SAMPLES, MOST_SECONDS] = [500, Number(process.env.BENCH_SECONDS ?? 1)];
const RIVALS = {
  form: "OpenTURNS, FORM and sampling",
  "form-by-hand": "Its search, and sampling in NumPy",
  subset: "OpenTURNS, subset sampling",
  splitting: "Numba, splitting",
};

// Each log₁₀ is from a deterministic solver, or for Dawson's model from an independent sampler on that grid.
const PROBLEMS = [
  ["double-well", example("double-well"), { set: { sigma: 0.15 } }, -10.794],
  ["chain10", fromRoot("bench/problems/chain10.yaml"), {}, -8.254528],
  ["lognormal-basket", fromRoot("bench/problems/hard/lognormal-basket.yaml"), {}, -6.8538099],
  ["kinetic-dawson", fromRoot("bench/problems/crowds/kinetic-dawson.yaml"), { steps: 80 }, -14.3701774],
];

const mean = (values) => values.reduce((a, b) => a + b) / values.length;

/** The error is 1.96 times the root mean square miss. To lower it costs its square in sampling; to beat it earns nothing. */
function summaryOf(runs, log10) {
  const error = 1.96 * Math.sqrt(mean(runs.map(({ estimate }) => (estimate / 10 ** log10 - 1) ** 2)));
  const [seconds, fixed] = [mean(runs.map((run) => run.seconds)), mean(runs.map((run) => run.fixed))];
  return { error, seconds, fixed, needed: fixed + (seconds - fixed) * Math.max(1, (error / TOL) ** 2) };
}

/** Seed 0 is left out, since it compiles. Gives no runs if that has no estimate. */
async function overSeeds(run, isWarm = false, least = LEAST_SEEDS) {
  const runs = [];
  if (!isWarm && Number.isNaN((await run(0)).estimate)) return runs;
  const isWanted = () =>
    runs.length < MOST_SEEDS && runs.reduce((sum, { seconds }) => sum + seconds, 0) < SEEDS_SECONDS;
  while (runs.length < least || isWanted()) runs.push(await run(runs.length + 1));
  return runs;
}

async function ours(file, options, log10) {
  const { estimate } = await import("../packages/estimators/dist/index.js");
  const run = async (seed) => {
    const before = process.cpuUsage();
    const result = await estimate(readFileSync(file), { ...options, tol: TOL, threads: 1, seed });
    const { user, system } = process.cpuUsage(before);
    return { ...result, seconds: (user + system) / 1e6, fixed: result.seconds.setup };
  };
  const runs = await overSeeds(run, false, LEAST_OWN_SEEDS);
  return { ...summaryOf(runs, log10), steps: median(runs.map(({ steps }) => steps)) };
}

async function rival(peer, request, log10) {
  const run = async (samples, seed) => {
    const [seconds, fixed, estimate] = (await peer.ask(`${request} ${samples} ${seed}`)).split(" ").map(Number);
    return { seconds, fixed, estimate };
  };
  for (let samples = FIRST_SAMPLES; ;) {
    const runs = await overSeeds((seed) => run(samples, seed), samples > FIRST_SAMPLES);
    if (runs.length === 0) return undefined;
    const summary = summaryOf(runs, log10);
    const growth = Math.min((summary.error / TOL) ** 2, MOST_SECONDS / (summary.seconds - summary.fixed));
    if (!(growth > 1.5)) return Number.isNaN(summary.error) ? undefined : summary;
    samples = Math.ceil(samples * growth);
  }
}

export async function rivals() {
  console.log(
    `Processor time to an achieved error of 5%, over up to ${MOST_SEEDS} seeds, on the grid that girsanov chose`,
  );
  const peer = await startPeer("rivals/serve.py", ["openturns", "numba"], { variables: { OPENBLAS_NUM_THREADS: "1" } });
  if (!peer) return figure("the rivals", "did not run", false, "that they run");
  const show = (label, { needed, seconds, error }) =>
    figure(
      label,
      `${needed.toPrecision(3)} s, from runs of ${seconds.toPrecision(2)} s that achieved ${percent(error)}`,
    );
  const ratios = [];
  for (const [name, file, options, log10] of PROBLEMS) {
    const own = await ours(file, options, log10);
    show(`${name}, ${own.steps} steps: girsanov`, own);
    let best = Infinity;
    for (const [method, label] of Object.entries(RIVALS)) {
      const summary = await rival(peer, `${method} ${name} ${own.steps}`, log10);
      if (summary) show(`  ${label}`, summary);
      else figure(`  ${label}`, "no answer");
      best = Math.min(best, summary?.needed ?? Infinity);
    }
    ratios.push(best / own.needed);
    figure("  the best of them over ours", ratios.at(-1).toPrecision(2), ratios.at(-1) > 1, "above 1");
  }
  peer.close();
  const tenfold = ratios.filter((ratio) => ratio >= 10).length;
  figure("problems where that is 10 or more", String(tenfold), tenfold >= 3, "at least 3");
}
