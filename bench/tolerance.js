import { readFileSync } from "node:fs";
import { benRached, estimate } from "../packages/estimators/dist/index.js";
import { example, figure } from "./support.js";

const TOLERANCES = [0.1, 0.03, 0.01, 0.003, 0.001];
const SEEDS = [1, 2, 3];

// Algorithm 3 is run down to `finest`, and plain sampling only where it takes seconds.
const MODELS = [
  { name: "kuramoto", kernel: "a kernel that separates", finest: 0.01, plainFinest: 0.1, hasGoals: true },
  { name: "opinion", kernel: "a kernel that does not separate", finest: 0.1, plainFinest: 1 },
];

async function timed(run) {
  const start = performance.now();
  const result = await run();
  if (!["converged", "ok"].includes(result.status)) throw new Error(`A run ended ${result.status}.`);
  return { ...result, seconds: (performance.now() - start) / 1000 };
}

async function medianRun(run) {
  const runs = [];
  for (const seed of SEEDS) runs.push(await timed(() => run(seed)));
  return runs.sort((a, b) => a.work - b.work)[runs.length >> 1];
}

/** Euler's scheme with a third of the tolerance for its bias, which is the best split. Its laws are not counted. */
function plainWork(tol, { estimate: p, errors, steps }) {
  return ((3 * errors.step * steps) / tol) * (1.96 / ((2 * tol) / 3)) ** 2 * ((1 - p) / p);
}

const cell = ({ work, seconds }) =>
  (seconds === undefined ? `${work.toExponential(1)} *` : `${work.toExponential(1)}, ${seconds.toFixed(1)} s`).padEnd(
    20,
  );

async function table({ name, kernel, finest, plainFinest, hasGoals }) {
  console.log(`  ${name}: ${kernel}`);
  console.log(`  ${"tolerance".padEnd(11)}${"plain".padEnd(20)}${"Algorithm 3".padEnd(20)}auto`);
  const problem = readFileSync(example(name));
  const euler = await estimate(problem, { tol: 0.03, scheme: "euler", method: "double-loop", seed: 1 });
  const rows = new Map();
  for (const tol of TOLERANCES) {
    const plain =
      tol >= plainFinest
        ? await timed(() =>
            estimate(problem, { tol, control: "none", scheme: "euler", method: "double-loop", seed: 1 }),
          )
        : { work: plainWork(tol, euler) };
    // In particle-steps, the paper's TOL⁻⁴ is TOL⁻³: the other power is in the pairs of each step.
    const paper =
      tol >= finest
        ? await timed(() => benRached.adaptiveDoubleLoop(problem, { tol, seed: 1 }))
        : { work: rows.get(finest).paper.work * (finest / tol) ** 3 };
    const auto = await medianRun((seed) => estimate(problem, { tol, seed }));
    rows.set(tol, { paper, auto });
    console.log(`  ${`${100 * tol}%`.padEnd(11)}${cell(plain)}${cell(paper)}${cell(auto)}${auto.method}`);
  }
  const power = Math.log(rows.get(0.001).auto.work / rows.get(0.03).auto.work) / Math.log(30);
  const gain = rows.get(0.01).paper.work / rows.get(0.01).auto.work;
  const goal = (met, text) => (hasGoals ? [met, text] : []);
  figure("auto from 3% to 0.1%", `TOL^-${power.toFixed(2)}`, ...goal(power <= 2.5, "at most TOL^-2.5"));
  figure("Algorithm 3 over auto, at 1%", gain.toFixed(0), ...goal(gain >= 50, "at least 50"));
}

export async function tolerance() {
  console.log(
    `Particle-steps against tolerance, with pilots; auto is the median of ${SEEDS.length} seeds; * is extrapolated`,
  );
  for (const model of MODELS) await table(model);
}
