import { readFileSync } from "node:fs";
import { example, figure, fromRoot, girsanov, median, percent } from "./support.js";

const problem = (name) => fromRoot(`bench/problems/networks/${name}.yaml`);

// Each with its tolerance, and a log₁₀ from a closed form, a Gaussian law or a quadrature.
const CASES = [
  ["heat-rod", 0.05, -7.7266868],
  ["heat-stiff", 0.1, -6.5330937],
  ["heat-ring-1000", 0.1, -6.5202501],
  ["heat-torus", 0.05, -6.5132249],
  ["field-energy", 0.1, -7.1514363],
  ["interbank-any", 0.05, -5.0822496],
  ["firms-from-table", 0.05, -7.7214606],
  ["basket-crash", 0.05, -8.306509],
  ["stratonovich-sinh", 0.05, -7.4647585],
  ["ghk-membrane", 0.05, -7.8123326],
  ["lorentzian-phase", 0.05, -2.6809819],
  ["random-loads", 0.05, -5.9705381],
  ["table-semicolons", 0.05, -6.5438096],
];

export const problems = CASES.map(([name, , log10]) => [problem(name), "", log10]);

function answers() {
  const times = CASES.map(([name, tol, log10]) => {
    const { result, seconds } = girsanov(problem(name), `--tol ${tol} --threads 2 --seed 1`);
    const outcome = `${percent(10 ** (result.log10 - log10) - 1)} ± ${percent(result.relativeError)}`;
    figure(`${name}: ${result.control}`, `${seconds.toFixed(1)} s   ${outcome}`);
    return seconds;
  });
  figure("median time", `${median(times).toFixed(1)} s`, median(times) < 5, "under 5 s");
  figure("longest time", `${Math.max(...times).toFixed(1)} s`, Math.max(...times) <= 60, "at most 60 s");
}

function firstSamples() {
  for (const name of ["heat-ring-1000", "oscillators"]) {
    const { seconds, megabytes } = girsanov(problem(name), "--steps 16 --samples 16 --control none --seed 1", 3);
    const met = seconds <= 2 && megabytes <= 300;
    figure(`first samples of ${name}`, `${seconds.toFixed(1)} s, ${megabytes.toFixed(0)} MB`, met, "2 s and 300 MB");
  }
}

async function steps() {
  const { parseProblem } = await import("../packages/model/dist/index.js");
  const { compile, complete } = await import("../packages/sde/dist/index.js");
  const [small, large] = [100, 1000].map((n) => {
    const simulator = compile(parseProblem(readFileSync(problem("heat-ring-1000")), { set: { n } }));
    const times = Array.from({ length: 7 }, () => {
      const start = performance.now();
      complete(simulator.samples({ key: [1, 2, 3, 4], steps: 32, samples: 1024 }));
      return performance.now() - start;
    });
    return median(times);
  });
  figure("a step of 1,000 sites over one of 100", (large / small).toFixed(1), large <= 12 * small, "at most 12");
}

export async function networks() {
  console.log("Lattices, networks and data, from process start on two threads");
  answers();
  firstSamples();
  await steps();
}

export function lattices() {
  console.log("Two nonlinear lattices, each by a control and by splitting");
  // Splitting cannot afford the thousands of explicit steps that the fine mesh takes.
  const grids = { "allen-cahn": "--scheme rosenbrock --steps 32 ", "lorenz-96": "" };
  for (const [name, grid] of Object.entries(grids)) {
    const [first, second] = ["--control instanton-2 --tol 0.1", "--method splitting --tol 0.25"].map((options) => {
      const { result, seconds } = girsanov(example(name), `${grid}${options} --threads 2 --seed 1`);
      figure(
        `${name} ${options}`,
        `${result.estimate.toExponential(2)} ± ${percent(result.relativeError)} in ${seconds.toFixed(0)} s`,
      );
      return result.interval;
    });
    const overlap = first[0] <= second[1] && second[0] <= first[1];
    figure(`${name}: the two intervals`, overlap ? "overlap" : "are apart", overlap, "that they overlap");
  }
}
