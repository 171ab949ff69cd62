import { example, figure, fromRoot, girsanov, heldIntervals, median, percent } from "./support.js";

const problem = (name) => fromRoot(`bench/problems/exits/${name}.yaml`);

// Each log₁₀ is a closed form, or from quadrature or a deterministic solver. Dawson's is from plain simulation, to 1.4%.
const CASES = [
  [problem("fixation"), 0.05, -11.5066757],
  [problem("triple-well"), 0.1, 11.1933691],
  [problem("interval"), 0.01, 0.49485],
  [problem("laplace"), 0.05, -7.0922844],
  [problem("deadline"), 0.05, -9.8701651],
  [problem("at-once"), 0.05, 0],
  [problem("never"), 0.05],
  [example("maier-stein"), 0.1, 7.4678102],
  [example("three-holes"), 0.1, -7.2693779],
  [problem("three-holes-scored"), 0.1, -7.2693779],
  [problem("josephson"), 0.1, 7.5134394],
  [problem("ball"), 0.05, 8.2022223],
  [problem("herd"), 0.1, 7.9829005],
  [example("dawson-switch"), 0.05, 2.2131806],
  [problem("long-kramers"), 0.1, -6.3449256],
  [problem("long-two-loads"), 0.1, -5.3359533],
  [problem("long-maier-stein"), 0.05, -4.3503193],
  [problem("long-bichannel"), 0.1, -5.2746103],
  [problem("warm-tail"), 0.05, -7.8173079],
];
export const problems = CASES.flatMap(([file, , log10]) => (log10 === undefined ? [] : [[file, "", log10]]));
const SEEDS = [1, 2, 3, 4, 5];

/** The median time over some seeds, and the last result. */
function timed(file, options) {
  const runs = SEEDS.map((seed) => girsanov(file, `${options} --threads 2 --seed ${seed}`));
  return { result: runs.at(-1).result, seconds: median(runs.map(({ seconds }) => seconds)) };
}

export function exits() {
  console.log("Stopping times and long horizons, from process start on two threads");
  const times = CASES.map(([file, tol, log10]) => {
    const { result, seconds } = girsanov(file, `--tol ${tol} --threads 2 --seed 1`, log10 === undefined ? 3 : 0);
    const outcome =
      log10 === undefined
        ? result.warnings[0].code
        : `${percent(10 ** (result.log10 - log10) - 1)} ± ${percent(result.relativeError)}`;
    figure(/([\w-]+)\.yaml$/.exec(file)[1], `${seconds.toFixed(1)} s   ${outcome}`);
    return seconds;
  });
  figure("median time", `${median(times).toFixed(1)} s`, median(times) < 5, "under 5 s");
  figure("longest time", `${Math.max(...times).toFixed(1)} s`, Math.max(...times) <= 60, "at most 60 s");

  const [soon, late] = [0.255, 0.138].map((sigma) => timed(example("kramers"), `--set sigma=${sigma}`));
  for (const { result, seconds } of [soon, late])
    figure(`kramers at ${result.estimate.toExponential(1)}`, `${seconds.toFixed(1)} s`);
  figure(
    "the second over the first",
    (late.seconds / soon.seconds).toFixed(1),
    late.seconds <= 10 * soon.seconds,
    "at most 10",
  );

  const [near, far] = [1e2, 1e6].map(
    (horizon) => timed(problem("long-kramers"), `--tol 0.1 --set T=${horizon}`).seconds,
  );
  figure("`ever` by 1e6 over `ever` by 100", (far / near).toFixed(1), far <= 1e4 * near, "at most in proportion");
}

/** With the whole of planning in each run, since a score that goes wrong is what would spoil an interval. */
export async function exitCoverage() {
  console.log("Runs that converge with the truth in their 95% interval, of seeds 1 to 200 at a tolerance of 10%");
  for (const [name, file, log10] of [
    ["a committor: fixation", problem("fixation"), -11.5066757],
    ["a mean time of one state: kramers", example("kramers"), Math.log10(2.025e10)],
    ["a mean time of two: maier-stein", example("maier-stein"), 7.4678102],
  ])
    await heldIntervals(name, file, log10);
}

/** The barrier of the mean-field free energy for θ = 1, which is m²/σ² − log ∫exp(−(x⁴/2 − 2mx)/σ²) dx. */
function barrierOf(sigma) {
  const freeEnergy = (m) => {
    let sum = 0;
    for (let x = -4; x < 4; x += 0.01) sum += Math.exp(-(x ** 4 / 2 - 2 * m * x) / sigma ** 2);
    return (m / sigma) ** 2 - Math.log(sum);
  };
  return freeEnergy(0) - Math.min(...Array.from({ length: 1000 }, (_, k) => freeEnergy(k / 1000)));
}

export function switching() {
  const sigma = 0.75;
  console.log(`Dawson's mean switching time at σ = ${sigma}, and the slope of its logarithm in N since the row before`);
  let before;
  for (const N of [10, 25, 50, 100, 150, 200]) {
    const options = `--set sigma=${sigma} --set N=${N} --tol 0.15 --seed 1`;
    const { result, seconds } = girsanov(example("dawson-switch"), options);
    const slope = before ? `, slope ${(Math.log(result.estimate / before.estimate) / (N - before.N)).toFixed(3)}` : "";
    figure(
      `N = ${N}`,
      `${result.estimate.toExponential(2)} ± ${percent(result.relativeError)} in ${seconds.toFixed(0)} s${slope}`,
    );
    before = { N, estimate: result.estimate };
  }
  figure("the free energy's barrier", barrierOf(sigma).toFixed(4));
}
