import { estimate } from "../packages/estimators/dist/index.js";
import { solveRandom } from "../packages/estimators/test/random-problems.js";
import { figure, median } from "./support.js";

/** Of each kind, linear and nonlinear. */
const PROBLEMS = 250;
const MAX_TIME = 30;

const isWrong = ({ status, miss }) => status === "converged" && miss > 3;

async function solve(seed, isNonlinear) {
  const run = await solveRandom(estimate, seed, { maxTime: MAX_TIME }, isNonlinear);
  // An audit that finds nothing changes no digit.
  const isChanged = run.verdict === "mended" || run.verdict === "failed";
  const unaudited = isChanged
    ? await solveRandom(estimate, seed, { maxTime: MAX_TIME, audit: "off" }, isNonlinear)
    : run;
  if (run.status !== "converged" || run.miss > 1.5 || isChanged) {
    const outcome = `${run.status} by ${run.method}, ${run.miss.toFixed(1)} errors off, ${run.seconds.toFixed(0)} s`;
    console.log(`  ${seed}: ${outcome}; audit ${run.verdict}, ${unaudited.miss.toFixed(1)} off without; ${run.label}`);
  }
  return { ...run, unaudited };
}

export async function random() {
  const first = Number(process.env.FIRST_SEED ?? 1);
  console.log(
    `${2 * PROBLEMS} random problems with known answers, at 5% and for at most ${MAX_TIME} s; seeds from ${first}`,
  );
  const runs = [];
  for (let seed = first; seed < first + PROBLEMS; seed++) runs.push(await solve(seed, false), await solve(seed, true));
  const converged = runs.filter(({ status }) => status === "converged");
  const held = converged.filter(({ miss }) => miss <= 1).length;
  const worst = Math.max(...converged.map(({ miss }) => miss));
  const times = runs.map(({ seconds }) => seconds);
  figure("converged", `${converged.length}`, converged.length >= 0.9 * runs.length, "at least 90%");
  figure("of those, with the truth in their interval", `${held}`, held >= 0.92 * converged.length, "at least 92%");
  figure("largest miss, in stated errors", worst.toFixed(2), worst <= 3, "at most 3");
  figure("over 3 errors off", `${runs.filter(isWrong).length}`);
  figure("the same with --audit off", `${runs.filter(({ unaudited }) => isWrong(unaudited)).length}`);
  for (const verdict of ["passed", "mended", "failed", "skipped"])
    figure(`audits ${verdict}`, `${runs.filter((run) => run.verdict === verdict).length}`);
  figure("median and longest time", `${median(times).toFixed(1)} s, ${Math.max(...times).toFixed(0)} s`);
}
