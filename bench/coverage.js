import { readFileSync } from "node:fs";
import { estimate } from "../apps/cli/dist/index.js";
import { example, figure } from "./support.js";

const [RUNS, LEAST_HELD] = [200, 180];
const read = (name) => readFileSync(example(name));

// The true values are closed forms, or from deterministic solvers of eighth order.
const CASES = [
  ["kuramoto", read("kuramoto"), {}, 2.35262e-4],
  ["kuramoto, 32 fixed steps", read("kuramoto"), { steps: 32 }, 2.49807e-4],
  ["brownian", read("brownian"), {}, 3.167124e-5],
  ["brownian, K = 2, no control", read("brownian"), { set: { K: 2 }, control: "none" }, 0.02275013],
  ["brownian, instanton", read("brownian"), { control: "instanton" }, 3.167124e-5],
  [
    "a corner of two states",
    { initial: { x: 0, y: 0 }, dynamics: { dx: "dW1", dy: "dW2" }, horizon: 1, probability: "abs(x) > 4 and y > 2" },
    {},
    1.44105e-6,
  ],
  ["double-well", read("double-well"), {}, 5.26634e-7],
  ["option", read("option"), {}, 4.99315e-9],
];

export async function coverage() {
  console.log(`Runs at 10% that converge with the truth in their 95% interval; seeds 1 to ${RUNS}`);
  for (const [name, problem, options, truth] of CASES) {
    let held = 0;
    for (let seed = 1; seed <= RUNS; seed++) {
      const { status, interval } = await estimate(problem, { ...options, tol: 0.1, seed, threads: 1 });
      if (status === "converged" && interval[0] <= truth && truth <= interval[1]) held++;
    }
    figure(name, `${held} of ${RUNS}`, held >= LEAST_HELD, `at least ${LEAST_HELD}`);
  }
}
