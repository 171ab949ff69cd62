import { example, figure, fromRoot, girsanov, heldIntervals, median, percent } from "./support.js";

const problem = (name) => fromRoot(`bench/problems/crowds/${name}.yaml`);

// Each log₁₀ is a closed form or a quadrature, or from an independent sampler to about 2%, on the grid where one is fixed.
export const problems = [
  [problem("kinetic-dawson"), "--tol 0.1 --steps 80", -14.3701774],
  [problem("dawson-common-noise"), "--tol 0.05 --steps 60", -11.0042411],
  [example("consensus"), "--tol 0.1 --steps 20", -8.9660314],
  [example("banks-shock"), "--tol 0.05", -11.0579054],
  [problem("bounded-confidence-shift"), "--tol 0.05", -7.1235961],
  [problem("leader-plus-energy"), "--tol 0.05", -6.4268919],
  [problem("fourth-moment-outlier"), "--tol 0.05", -7.7562581],
  [problem("duffing-switches-count"), "--tol 0.05", -10.6529501],
  [problem("chance-synchrony"), "--tol 0.05", -8.249819],
  [problem("systemic-transition"), "--tol 0.1", -8.7924568],
  [problem("default-contagion"), "--tol 0.1", -8.0023712],
];

export function crowds() {
  console.log("Populations, from process start on two threads");
  const times = problems.map(([file, options, log10]) => {
    const { result, seconds } = girsanov(file, `${options} --threads 2 --seed 1`);
    const outcome = `${percent(10 ** (result.log10 - log10) - 1)} ± ${percent(result.relativeError)}`;
    const label = `${/([\w-]+)\.yaml$/.exec(file)[1]}: ${result.control}`;
    figure(label, `${seconds.toFixed(1)} s   ${outcome}, relative sd ${result.relativeSd.toFixed(1)}`);
    return seconds;
  });
  figure("median time", `${median(times).toFixed(1)} s`, median(times) < 10, "under 10 s");
  figure("longest time", `${Math.max(...times).toFixed(1)} s`, Math.max(...times) <= 60, "at most 60 s");
}

/** With a fit of its own in each run. */
export async function crowdCoverage() {
  console.log("Runs under `learned` that converge with the truth in their 95% interval, of seeds 1 to 200 at 10%");
  for (const [name, file, log10] of [
    ["a barrier, common noise: systemic-default", problem("systemic-default"), -9.0818095],
    ["two states, a common parameter: common-force", problem("common-force"), -9.1060319],
    ["a kernel that jumps: bounded-confidence-shift", problem("bounded-confidence-shift"), -7.1235961],
  ])
    await heldIntervals(name, file, log10, { control: "learned" });
}

export function crowdSizes() {
  console.log("The control `learned` against N, on 64 steps: its fit and 4,000 samples, on two threads");
  for (const name of ["kinetic-dawson", "dawson-common-noise"]) {
    for (const N of [10, 30, 100, 300, 1000]) {
      const options = `--set N=${N} --control learned --steps 64 --samples 4000 --threads 2 --seed 1`;
      const { result, seconds } = girsanov(problem(name), options);
      const answer = `log₁₀ ${result.log10.toFixed(2)}, relative sd ${result.relativeSd.toFixed(1)}`;
      figure(
        `${name}, N = ${N}`,
        `${answer}, ${result.work.toExponential(1)} particle-steps in ${seconds.toFixed(0)} s`,
      );
    }
  }
}
