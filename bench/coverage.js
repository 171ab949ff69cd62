import { readFileSync } from "node:fs";
import * as girsanov from "../packages/estimators/dist/index.js";
import {
  CLOSED_FORMS,
  coverageOf,
  family,
  FAMILY_NAMES,
  SPLITTING_CASES,
} from "../packages/estimators/test/coverage-cases.js";
import { example, figure } from "./support.js";

const [RUNS, MOST_MISSED] = [200, 20];
/** These take millions of samples to reach a tolerance, or to be rejected. */
const SLOW_FAMILIES = ["Pareto 0.8", "Pareto 0.9", "lognormal 20"];
const read = (name) => readFileSync(example(name));

// The true values are closed forms, or from deterministic solvers of eighth order.
const EXAMPLES = [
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

async function show(name, study, mayReject = false) {
  const { accepted, held, warned } = await coverageOf(girsanov, study, RUNS);
  const missed = (mayReject ? accepted : RUNS) - held;
  const goal = `at most ${MOST_MISSED} ${mayReject ? "wrong" : "wrong or rejected"}`;
  figure(name, `${held}/${accepted}, ${warned} warn`, missed <= MOST_MISSED, goal);
}

const HEADING = `Runs with the truth in their 95% interval, over those converged or completed; seeds 1 to ${RUNS}`;

export async function splitting() {
  console.log(HEADING);
  for (const [name, study] of Object.entries(SPLITTING_CASES)) await show(name, study);
}

export async function coverage() {
  console.log(HEADING);
  for (const [name, study] of Object.entries(CLOSED_FORMS)) await show(name, study);
  for (const [name, problem, options, truth] of EXAMPLES)
    await show(name, { problem, options: { ...options, tol: 0.1 }, truth });
  for (const name of FAMILY_NAMES) {
    await show(`${name}, 8000 samples`, family(name, { samples: 8000 }), true);
    if (!SLOW_FAMILIES.includes(name)) await show(`${name}, to 10%`, family(name, { tol: 0.1 }), true);
  }
}
