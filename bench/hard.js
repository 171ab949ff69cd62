import { spawnSync } from "node:child_process";
import { commandOf, figure, fromRoot, median, percent } from "./support.js";

// Each log₁₀ is a closed form, or from a deterministic solver. The last may instead say why it has no answer.
const CASES = [
  ["seasonal-drift", -4.5209661],
  ["stiff-slow-fast", -5.5982256],
  ["fast-oscillator", -5.3494998],
  ["short-pulse", -5.5181513],
  ["near-barrier", -4.3431185],
  ["ou-mean-square", -11.3836666],
  ["quartic-plus-sphere", -6.7230511],
  ["three-of-ten", -5.7044087],
  ["lognormal-basket", -6.8538099],
  ["exposure-count", -6.2856204],
  ["cir-low", -3.9875698],
  ["cir-at-zero", -1.599796],
  ["oscillating-motion", -4.6754262, "--tol 0.02"],
  ["strict-local-martingale", -0.1657768],
];
const BY_HAND = [
  ...["pde", "instanton-2", "linear-noise", "instanton", "none"].map((name) => `--control ${name}`),
  "--method splitting",
];

const problem = (name) => fromRoot(`bench/problems/hard/${name}.yaml`);
export const problems = CASES.map(([name, log10]) => [problem(name), "", log10]);

/** `result` is absent where the options are refused. */
function run(name, options) {
  const args = [
    commandOf(fromRoot("")),
    "estimate",
    problem(name),
    ...`${options} --threads 2 --seed 1 --json`.trim().split(/ +/),
  ];
  const start = performance.now();
  const { stdout } = spawnSync(process.execPath, args, { encoding: "utf8" });
  return { result: stdout ? JSON.parse(stdout) : undefined, seconds: (performance.now() - start) / 1000 };
}

export function hard() {
  console.log("Hard problems, from process start on two threads: auto, and the fastest choice by hand if it is faster");
  const times = CASES.map(([name, log10, options = ""]) => {
    const { result, seconds } = run(name, options);
    let best = { seconds, choice: "none is faster" };
    for (const choice of BY_HAND) {
      const other = run(name, `${options} ${choice} --max-time ${best.seconds}`);
      if (other.result?.status === "converged" && other.seconds < best.seconds) best = { ...other, choice };
    }

    const outcome =
      result.status === "converged"
        ? `${percent(10 ** (result.log10 - log10) - 1)} ± ${percent(result.relativeError)}`
        : result.warnings[0].code;
    figure(`${name}: ${result.control}, ${result.scheme}`, `${seconds.toFixed(1)} s   ${outcome}`);
    const isNear = seconds <= Math.max(3 * best.seconds, best.seconds + 1);
    figure(`  ${best.choice}`, `${best.seconds.toFixed(1)} s`, isNear, "a third of auto's time, or 1 s less");
    return seconds;
  });
  figure("median time", `${median(times).toFixed(1)} s`, median(times) < 5, "under 5 s");
  figure("longest time", `${Math.max(...times).toFixed(1)} s`, Math.max(...times) <= 60, "at most 60 s");
}
