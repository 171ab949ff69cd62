import { estimate } from "../packages/estimators/dist/index.js";
import { solveRandom } from "../packages/estimators/test/random-problems.js";
import { figure, median } from "./support.js";

const PROBLEMS = 300;

export async function random() {
  const first = Number(process.env.FIRST_SEED ?? 1);
  console.log(`${PROBLEMS} random problems with known answers, at 5% and no other option; seeds from ${first}`);
  const runs = [];
  for (let seed = first; seed < first + PROBLEMS; seed++) {
    const run = await solveRandom(estimate, seed, { maxTime: 120 });
    runs.push(run);
    if (!(run.miss <= 1) || run.seconds > 15)
      console.log(
        `  ${seed}: ${run.status}, ${run.miss.toFixed(1)} errors off, ${run.seconds.toFixed(0)} s; ${run.label}`,
      );
  }
  const converged = runs.filter(({ status }) => status === "converged");
  const held = converged.filter(({ miss }) => miss <= 1).length;
  const worst = Math.max(...converged.map(({ miss }) => miss));
  const times = runs.map(({ seconds }) => seconds);
  figure("converged", `${converged.length}`, converged.length >= 0.97 * PROBLEMS, "at least 97%");
  figure("of those, with the truth in their interval", `${held}`, held >= 0.92 * converged.length, "at least 92%");
  figure("largest miss, in stated errors", worst.toFixed(2), worst <= 3, "at most 3");
  figure("median and longest time", `${median(times).toFixed(1)} s, ${Math.max(...times).toFixed(0)} s`);
}
